import * as v from "valibot";
import { json, model } from "restmill";
import type { JwtAuth, JwtOptions } from "restmill/auth";
import type { HandlerExtras, RouteMaker } from "../../src/plugins/controllers/controller.ts";
import { User as Plain } from "./common.ts";

export * from "./common.ts";
export { jwtAuth } from "restmill/auth";

export const User = model("User", { ...Plain.entries, permissions: json(v.array(v.string())) });

export declare const auth: JwtAuth;
export declare const options: JwtOptions;
export declare function permissionsIn(project: string, user: unknown): Promise<string[]>;
export declare const route: RouteMaker<HandlerExtras<[], Record<never, never>, { User: typeof User }>>;
export declare function sha256(text: string): Promise<string>;
