import type { Hono } from "hono";

export * from "./common.ts";

export declare const app: Hono;
export declare function signUp(values: { email: string }): Promise<Response>;
