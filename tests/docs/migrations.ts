export * from "./common.ts";

export declare const text: string;
