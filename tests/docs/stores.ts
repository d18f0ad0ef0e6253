import type { Result, Step, Store } from "restmill/store";

export * from "./common.ts";

export declare const engine: { atomically<T>(work: () => Promise<T>): Promise<T> };
export declare function runStep(step: Step): Promise<Result>;
export declare const MyStore: new () => Store;
