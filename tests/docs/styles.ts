import type { Express } from "express";
import type { FastifyInstance } from "fastify";

export * from "./common.ts";

export declare const app: Express;
export declare const fastify: FastifyInstance;
