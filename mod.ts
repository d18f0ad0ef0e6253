/**
 * Turns Valibot models into a complete REST API, as one `(Request) => Promise<Response>` handler.
 * @module
 */
export { type Controller, controller, type HandlerContext } from "./src/plugins/controllers/controller.ts";
export { type Api, createApi } from "./src/core/api/create-api.ts";
export { type Model, model, type ModelOptions } from "./src/core/api/model.ts";
export type { ApiOptions } from "./src/core/api/options.ts";
export type { Auth } from "./src/core/http/handler.ts";
export type { Problem } from "./src/core/http/problem.ts";
export type { Json } from "./src/core/model/field-type.ts";
export type { Limits } from "./src/core/model/limits.ts";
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
} from "./src/core/model/marks.ts";
export { belongsTo, hasMany, hasOne, manyToMany } from "./src/core/model/relations.ts";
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
} from "./src/core/model/shorthands.ts";
export type {
  Context,
  HookContext,
  Middleware,
  OperationContext,
  Register,
} from "./src/core/operations/config/context.ts";
export { service } from "./src/plugins/controllers/services.ts";
export type { Database } from "./src/core/store/database.ts";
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
} from "./src/core/support/errors.ts";
export type { Logger } from "./src/core/support/log.ts";

// What a user exports has these in its inferred type, and would not compile with `declaration: true` without them.
export type { Data, ModelAccess, UserAccess } from "./src/core/api/access-types.ts";
export type { TypedRoute } from "./src/plugins/controllers/controller.ts";
export type { Validator } from "./src/core/api/model.ts";
export type { Found } from "./src/core/api/query-types.ts";
export type { Tables } from "./src/core/api/table-types.ts";
export type { FetchHandler } from "./src/core/http/handler.ts";
export type { Processed } from "./src/core/http/process.ts";
export type { Mark } from "./src/core/model/marks.ts";
export type { FieldNames, RelationSpec } from "./src/core/model/relations.ts";
export type { InputValue } from "./src/core/model/row-types.ts";
export type { Marked } from "./src/core/model/shorthands.ts";
export type { OpenApiDocument } from "./src/plugins/openapi/document.ts";
export type { PageMeta } from "./src/core/operations/read/read.ts";
export type { JsonSchema } from "./src/plugins/controllers/schemas.ts";
export type { Service } from "./src/plugins/controllers/services.ts";
