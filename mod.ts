/**
 * Turns Valibot models into a complete REST API, as one `(Request) => Promise<Response>` handler.
 * @module
 */
export * from "./src/core/shared-exports.ts";
export { type Model, model } from "./src/preset/model.ts";
export { type Api, createApi } from "./src/preset/create-api.ts";
export { type Controller, controller, type HandlerContext } from "./src/plugins/controllers/controller.ts";
export { service } from "./src/plugins/controllers/services.ts";
export { referencesMany } from "./src/core/model/references-many.ts";
export { decimal } from "./src/entry/decimal.ts";
export { manyToMany } from "./src/entry/many-to-many.ts";
export { sequence } from "./src/entry/sequence.ts";
export type { ApiOptions } from "./src/preset/options.ts";

// What a user exports has these in its inferred type, and would not compile with `declaration: true` without them.
export type { TypedRoute } from "./src/plugins/controllers/controller.ts";
export type { Service } from "./src/plugins/controllers/services.ts";
export type { OpenApiDocument } from "./src/plugins/openapi/document.ts";
export type { Validator } from "./src/preset/model.ts";
