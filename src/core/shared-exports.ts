// The public names that `restmill` and `restmill/core` both have.
export type { ModelOptions } from "./api/model.ts";
export type { Auth } from "./http/handler.ts";
export type { Problem } from "./http/problem.ts";
export type { Json } from "./model/field-type.ts";
export type { Limits } from "./model/limits.ts";
export {
  column,
  computed,
  immutable,
  indexed,
  primary,
  readOnly,
  serverOnly,
  sqlDefault,
  sqlType,
  unique,
  writeOnly,
} from "./model/marks.ts";
export { belongsTo, hasMany, hasOne } from "./model/relations.ts";
export {
  anyUuid,
  boolean,
  bytes,
  createdAt,
  defaultNow,
  int64,
  json,
  serial,
  timestamp,
  updatedAt,
  uuid,
} from "./model/shorthands.ts";
export { signedIn } from "./operations/access/signed-in.ts";
export type { Context, HookContext, Middleware, OperationContext, Register } from "./operations/config/context.ts";
export { type QueryParams, queryParams } from "./operations/config/query-params.ts";
export type { Database } from "./store/database.ts";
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
} from "./support/errors.ts";
export type { Logger } from "./support/log.ts";

// What a user exports has these in its inferred type, and would not compile with `declaration: true` without them.
export type { Data, HookedAccess, ModelAccess, UserAccess } from "./api/access-types.ts";
export type { Found } from "./api/query-types.ts";
export type { Tables } from "./api/table-types.ts";
export type { FetchHandler } from "./http/handler.ts";
export type { Processed } from "./http/process.ts";
export type { Mark } from "./model/marks.ts";
export type { FieldNames, RelationSpec } from "./model/relations.ts";
export type { InputValue } from "./model/row-types.ts";
export type { Marked } from "./model/shorthands.ts";
export type { PageMeta } from "./operations/read/read.ts";
export type { JsonSchema } from "./support/json-schema.ts";

// For writing a plugin.
export type { ApiScope, Host, Plugin, PluginParts } from "./plugin.ts";
export type { WriteContext } from "./operations/config/write-context.ts";
export type { PluginDialect, SchemaObject } from "./store/plugin-schema.ts";
export type { Route } from "./routes/route.ts";
