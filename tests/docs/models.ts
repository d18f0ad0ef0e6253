import type { Handler, Hono } from "hono";
import type { api } from "./common.ts";

export * from "./common.ts";

export declare const row: Awaited<ReturnType<typeof api.models.User.create>>;
export declare const app: Hono;
export declare const handler: Handler;
export declare function signUp(values: { email: string }): Promise<Response>;
