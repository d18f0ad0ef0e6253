import type { DurableObjectState } from "@cloudflare/workers-types";
import type { Dialect } from "kysely";
import type { Pool } from "pg";

export * from "./common.ts";
export { PostgresDialect } from "kysely";

export declare const authToken: string;
export declare const url: string;
export declare const pool: Pool;
export declare const ctx: DurableObjectState;
export declare const DODialect: new (options: { ctx: DurableObjectState }) => Dialect;
