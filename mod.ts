/**
 * Turns Valibot models into a complete REST API, as one `(Request) => Promise<Response>` handler.
 * @module
 */
export { type Controller, controller, type HandlerContext } from "./src/api/controller.ts";
export { type Api, createApi } from "./src/api/create-api.ts";
export { type Model, model, type ModelOptions } from "./src/api/model.ts";
export type { ApiOptions } from "./src/api/options.ts";
export type { Auth } from "./src/http/handler.ts";
export type { Problem } from "./src/http/problem.ts";
export type { Json } from "./src/model/field-type.ts";
export type { Limits } from "./src/model/limits.ts";
export {
  column,
  computed,
  indexed,
  primary,
  readOnly,
  serverOnly,
  sqlDefault,
  sqlType,
  unique,
  writeOnly,
} from "./src/model/marks.ts";
export { belongsTo, hasMany, hasOne, manyToMany } from "./src/model/relations.ts";
export {
  anyUuid,
  boolean,
  bytes,
  createdAt,
  decimal,
  defaultNow,
  int64,
  json,
  serial,
  timestamp,
  updatedAt,
  uuid,
} from "./src/model/shorthands.ts";
export type { Context, HookContext, Middleware, OperationContext, Register } from "./src/operations/context.ts";
export { service } from "./src/routes/services.ts";
export type { Database } from "./src/store/database.ts";
export {
  BadRequestError,
  ConflictError,
  ForbiddenError,
  HttpError,
  InvalidQueryError,
  isHttpError,
  MethodNotAllowedError,
  NotFoundError,
  PayloadTooLargeError,
  PreconditionFailedError,
  QueryLimitError,
  ServiceUnavailableError,
  UnauthorizedError,
  UnsupportedMediaTypeError,
  ValidationError,
} from "./src/support/errors.ts";
export type { Logger } from "./src/support/log.ts";

// What a user exports has these in its inferred type, and would not compile with `declaration: true` without them.
export type { Data, ModelAccess, UserAccess } from "./src/api/access-types.ts";
export type { TypedRoute } from "./src/api/controller.ts";
export type { Validator } from "./src/api/model.ts";
export type { Found } from "./src/api/query-types.ts";
export type { Tables } from "./src/api/table-types.ts";
export type { FetchHandler } from "./src/http/handler.ts";
export type { Processed } from "./src/http/process.ts";
export type { Mark } from "./src/model/marks.ts";
export type { FieldNames, RelationSpec } from "./src/model/relations.ts";
export type { InputValue } from "./src/model/row-types.ts";
export type { Marked } from "./src/model/shorthands.ts";
export type { OpenApiDocument } from "./src/openapi/document.ts";
export type { PageMeta } from "./src/operations/read.ts";
export type { JsonSchema } from "./src/routes/schemas.ts";
export type { Service } from "./src/routes/services.ts";
