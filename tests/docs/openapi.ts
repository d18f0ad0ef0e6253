import type { HandlerExtras, RouteMaker } from "../../src/plugins/controllers/controller.ts";

export * from "./common.ts";

export declare function findPage(slug: string): Promise<{ slug: string }>;
export declare const route: RouteMaker<HandlerExtras>;
