import type { Express } from "express";
import type { FastifyInstance } from "fastify";

export * from "./common.ts";
export { getRequestListener } from "@hono/node-server";

export declare const headers: Headers;
export declare const app: Express;
export declare const fastify: FastifyInstance;
