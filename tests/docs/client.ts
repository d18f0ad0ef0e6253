import type { Client } from "restmill/client";
import type { api } from "./imported/server.ts";

export declare const client: Client<typeof api>;
export declare const values: { title: string; authorId: number };
export declare function show(posts: { title: string }[]): void;
