import type { HandlerExtras, RouteMaker } from "../../src/plugins/controllers/controller.ts";
import type { User } from "./common.ts";

export * from "./common.ts";

export declare const route: RouteMaker<HandlerExtras<[], Record<never, never>, { User: typeof User }>>;
