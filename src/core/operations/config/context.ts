// deno-lint-ignore-file no-explicit-any -- a model is declared before the API that would give these their types
import type { Kysely } from "kysely";
import type { Entity } from "../../model/entity.ts";
import type { Entries, InputValue, NamesMarked, OptionalName } from "../../model/row-types.ts";

/**
 * Names the types of `ctx.user`, `ctx.state` and `ctx.models`, which are otherwise loose.
 *
 * ```ts
 * declare module "restmill" { interface Register { user: { id: number }; models: { Post: typeof Post } } }
 * ```
 */
// deno-lint-ignore no-empty-interface
export interface Register {}

/** Whoever `auth.authenticate` finds. */
export type User = Register extends { user: infer Registered } ? Registered : any;

/** What the guards of the whole API put into `ctx.state`, where `Register` names it. */
export type RegisteredState = Register extends { state: infer Registered } ? Registered : unknown;

/** The API's models, where `Register` names them. */
export type RegisteredModels = Register extends { models: infer Registered } ? Registered : undefined;

/** `api.models.X`, as far as it can be typed within a model. */
export interface LooseAccess {
  findMany(options: Record<string, any> & { readonly limit: number }): Promise<any[]>;
  findAll(options?: object): Promise<any[]>;
  findOne(which: unknown, options?: object): Promise<any>;
  count(options?: object): Promise<number>;
  distinct(field: string, options?: object): Promise<any[]>;
  aggregate(options?: object): Promise<any[]>;
  create(values: object, options?: object): Promise<any>;
  createMany(values: readonly object[], options?: object): Promise<any[]>;
  upsert(values: object, options?: object): Promise<any>;
  update(which: unknown, values: object, options?: object): Promise<any>;
  updateMany(where: object, values: object): Promise<{ count: number }>;
  deleteMany(where: object, options?: object): Promise<{ count: number }>;
  delete(which: unknown, options?: object): Promise<{ deleted: number }>;
  restore(which: unknown): Promise<any>;
}

/** The names of the methods that write. */
export type WriteMethod = Exclude<keyof LooseAccess, `find${string}` | "count">;

/** `ctx.batch.X` for any model. */
export type LooseWrites = { [Method in WriteMethod]: (...args: Parameters<LooseAccess[Method]>) => void };

/** The values that a hook queues. The compiler prints this with the model's name first. */
type QueuedValues<_Model, E extends Entries, Relation extends PropertyKey, Needed extends keyof E, Adjustment> =
  & { readonly [Name in Needed]: unknown }
  & { readonly [Name in keyof E]?: InputValue<E[Name]> | Ref<InputValue<E[Name]>> | Adjustment }
  & { readonly [Name in Relation]?: unknown };

type NeededName<E extends Entries> = Exclude<keyof E, OptionalName<E> | NamesMarked<E, { generated: "serial" }>>;

/** `ctx.batch.X` for a registered model. It needs no other model's type, which might depend on the hook's own model. */
type RegisteredWrites<Model> = Model extends
  { "~types": { name: infer Name; entries: infer E extends Entries; relations: infer Related } } ? TypedWrites<
    QueuedValues<Name, E, keyof Related, NeededName<E>, never>,
    QueuedValues<Name, E, keyof Related, never, { readonly [operator: `$${string}`]: unknown }>
  >
  : never;

interface TypedWrites<NewRow, Changes> extends Pick<LooseWrites, "delete" | "deleteMany" | "restore"> {
  create(values: NewRow): void;
  createMany(values: readonly NewRow[]): void;
  upsert(values: NewRow, options?: object): void;
  update(which: unknown, values: Changes): void;
  updateMany(where: object, values: Changes): void;
}

type ModelsByName<M> = Readonly<Record<M extends object ? keyof M : string, LooseAccess>>;
type BatchByName<M> = M extends object ? { readonly [Name in keyof M]: RegisteredWrites<M[Name]> }
  : Readonly<Record<string, LooseWrites>>;

// The compiler resolves an interface only when a member is used. An alias would need the registered models' types as
// soon as a function in one of those models took `{ models }` or `{ batch }` as its parameter.
interface ContextModels extends ModelsByName<RegisteredModels> {}
interface ContextBatch extends BatchByName<RegisteredModels> {}

/** What rules, scopes and server-set values see. */
export interface Context {
  /** Undefined where no one is signed in. Middleware may set it. */
  user: User | undefined;
  /** The HTTP request, which `api.with({ user })` has none of. */
  readonly request: Request | undefined;
  /** A Worker's bindings. */
  readonly env: any;
  /** For middleware and hooks to pass things on within one request. */
  readonly state: Record<string, any>;
  /** Trusted access to the data, as `api.models` gives it. */
  readonly models: ContextModels;
  /** Kysely, as `api.db` gives it. */
  readonly db: Kysely<any>;
}

/** What middleware sees. */
export interface OperationContext extends Context {
  readonly request: Request;
  /** The name of the model, which a batch as a whole has none of. */
  readonly model: string | undefined;
  /** Such as `list` or `patch`. */
  readonly operation: string;
  /** The id in the `X-Request-Id` header and in the log. */
  readonly requestId: string;
  /** The method and path. Within a batch they are those of its part, not those of `request`. */
  readonly method: string;
  readonly path: string;
  /** The path's parameters, decoded. */
  readonly params: Readonly<Record<string, string>>;
  /** Headers to add to the response. */
  readonly headers: Headers;
  /** The JSON body, or undefined. */
  body(): Promise<any>;
  /** Keeps the operation to the rows that also pass a filter, which may use any field. */
  narrow(filter: object): void;
  /** Applies one of the model's scopes. */
  applyScope(name: string, ...args: unknown[]): void;
  /** Lifts a default scope, or one that was applied, from the operation's own rows. */
  removeScope(name: string): void;
  /** Lets the operation reach rows that are soft-deleted. */
  withDeleted(): void;
}

/** What hooks see. For a write there is one for each row, and the same one in each phase. */
export interface HookContext<Row = Record<string, any>, Params = any> extends OperationContext {
  readonly model: string;
  /** @internal */
  readonly entity: Entity;
  /** The caller's query in the form of the search body. A `before` hook may change it. */
  readonly query: { where?: any; sort?: any; select?: any; include?: any; limit?: number; [name: string]: unknown };
  /** The values of the model's own query parameters. One that is absent has its default, or is null. */
  readonly queryParams: Params;
  /** What a create or update will write, validated. A `before` hook may change it. */
  values: Partial<Row>;
  /** For an update or delete: the row as it was, with every field. */
  readonly existing: Row;
  /** After a write: the row as it is now, with every field; for a delete, as it was. */
  readonly row: Row;
  /** The `data` of the response, which `after` and `respond` hooks may change or replace. */
  result: any;
  /** What the last `before` hook returned. */
  readonly preResult: any;
  /** The `meta` of a list. */
  meta: any;
  /** In a `before` hook: adds trusted writes to the request's own, to succeed or fail with them. */
  readonly batch: ContextBatch;
  /**
   * In a `before` hook: a placeholder for a field of this row once it is written, such as a new `id`, a `sequence()` or
   * the result of `$inc`. For a delete, it is the value that the row had. The database copies the value, so it must be
   * the entire value of a field of the same type in a `ctx.batch` write, and that field's schema does not validate it.
   * Using it within text, JSON or a filter throws.
   */
  ref<Name extends keyof Row & string>(field: Name): Ref<Row[Name]>;
  /**
   * In a `before` hook: tests the access rule against the present `values`, and throws the error that the write would
   * get. Call it before doing anything outside the database.
   *
   * It costs at most one round trip on D1. The write tests the rule again, and can still fail for another reason. For a
   * row nested in a new parent, it writes the parent and rolls it back, leaving a gap in serial keys on Postgres.
   */
  checkRule(): Promise<void>;
}

/** What `ctx.ref` returns. It stands for a value that is not known yet. */
export interface Ref<Value> {
  /** Only for the type checker. */
  readonly "~value": Value;
}

/** What an operation answers, before it is put in a wire format. */
export interface Reply {
  status: number;
  data: any;
  meta?: any;
  /** The path of a row that was created. */
  readonly location?: string;
  /** The query string of the next page. */
  readonly next?: string;
  /** For one row: the hash that its ETag starts with, or `true` where that is the hash of `data`. */
  readonly version?: string | true;
  /** The request header that chose its format. */
  readonly vary?: string;
  /** For a hand-written route: `data` is the whole body, or `response` is the whole answer. */
  readonly bare?: true;
  readonly response?: Response;
}

/** Runs around an operation. It goes on by calling `next`, and stops it by throwing or by answering itself. */
export type Middleware = (
  ctx: OperationContext,
  next: () => Promise<Reply>,
) => Reply | Response | void | Promise<Reply | Response | void>;
