import type { Entity, VisibleFields } from "../../model/entity.ts";
import { NO_LIMITS } from "../../model/limits.ts";
import type { Filter } from "../../query/filter.ts";
import type { QueryContext } from "../../query/query.ts";
import type { AttachedStore, Result, Step } from "../../store/store.ts";
import type { Log } from "../../support/log.ts";
import type { Context, HookContext } from "../config/context.ts";
import type { ModelConfig } from "../config/model-config.ts";
import type { AroundWrite } from "../config/write-context.ts";
import type { FieldRules } from "./field-rules.ts";

/** Runs around each list of steps that goes to the store. `callers` has the one on whose behalf each step runs. */
export type AroundSteps = (
  steps: readonly Step[],
  callers: readonly Caller[],
  run: (steps: readonly Step[]) => Promise<Result[]>,
) => Promise<Result[]>;

/** What all callers of one API share. */
export interface Runtime {
  readonly configs: ReadonlyMap<Entity, ModelConfig>;
  readonly fieldRules: FieldRules;
  /** What plugins run around each write, outermost first. */
  readonly aroundWrite: readonly AroundWrite[];
  /** One plugin may set this in its `setup`. */
  aroundSteps?: AroundSteps;
  /** Whether any model can hide rows. Where none can, steps go to the Store as they are. */
  readonly hidesRows: boolean;
  /** Whether some models are kept in another database than the rest. */
  readonly hasSeveralStores: boolean;
  readonly log: Log;
  /** Whether any log takes requests, and whether any takes statements. */
  readonly logsRequests: boolean;
  readonly tracesSql: boolean;
  storeOf(env: unknown): AttachedStore;
  /** Trusted data access. With a `refusal`, that is what any write through it throws. */
  dataOf(caller: Pick<Caller, "env" | "requestId">, refusal?: string): TrustedData;
  /** Data access as `api.with` gives it. */
  dataFor(identity: Identity): object;
  /** Writes that are handed to `queue`, in place of being run. Each adds its steps to the unit of work that it is given. */
  deferred(queue: (write: (work: object) => Promise<unknown>) => void): HookContext["batch"];
}

/** What a context takes from the API's data access. Only a plugin gives it `db`. */
export type TrustedData = Pick<Context, "models"> & Partial<Pick<Context, "db">>;

/** The HTTP request that a caller made. */
export interface IncomingRequest {
  readonly request: Request;
  readonly requestId: string;
  readonly method: string;
  readonly path: string;
  /** The route's path, and the segments that stand for its parameters. */
  readonly matched: readonly [pattern: string, segments: readonly string[]];
  /** Headers to add to the response. */
  headers(): Headers;
  /** The JSON body, or `undefined` where there is none. */
  body(): Promise<unknown>;
  /** Keeps a Worker alive for a promise, where the runtime offers that. */
  readonly waitUntil: ((promise: Promise<unknown>) => void) | undefined;
}

/** Who the caller is. */
export interface Identity {
  readonly env: unknown;
  /** Set for the application's own code, which sees every field and row, and has no limits. */
  readonly trusted: boolean;
  readonly user?: unknown;
  /** Only a request runs middleware and the hooks of reads. */
  readonly incoming?: IncomingRequest;
  /** Makes the writes of application code run hooks. If the code serves a request, this is that request. */
  readonly hooks?: boolean | IncomingRequest;
  readonly state?: Record<string, unknown>;
  /** The request on whose behalf the application's code runs, for the log. */
  readonly requestId?: string;
}

/** One caller's operations, and what has been worked out about their rights. */
export class Caller {
  readonly runtime: Runtime;
  readonly store: AttachedStore;
  readonly env: unknown;
  readonly trusted: boolean;
  readonly incoming: IncomingRequest | undefined;
  /** The request that hooks see. It is `undefined` if this caller runs no hooks. */
  readonly hookRequest: IncomingRequest | undefined;
  readonly state: Record<string, unknown>;
  readonly requestId: string | undefined;
  user: unknown;
  /** The outcome of each rule that has run. A rule runs at most once for a request. */
  readonly decided: Map<string, Filter | false> = new Map();
  /** What field rules leave of each entity, once they have run. */
  visibleFieldsByModel: ((entity: Entity) => VisibleFields) | undefined;
  #context: Context | undefined;

  constructor(runtime: Runtime, { env, trusted, user, incoming, hooks, state = {}, requestId }: Identity) {
    this.requestId = incoming?.requestId ?? requestId;
    this.runtime = runtime;
    this.store = runtime.storeOf(env);
    this.env = env;
    this.trusted = trusted;
    this.incoming = incoming;
    this.hookRequest = incoming ?? (hooks === true ? placeholderRequest() : hooks || undefined);
    this.state = state;
    // `header && find(header)` gives "" or false for no one.
    this.user = user || undefined;
  }

  /** The HTTP request, for code that only runs within one. */
  get request(): IncomingRequest {
    if (!this.incoming) throw new TypeError("This works only within an HTTP request");
    return this.incoming;
  }

  /** What the application's functions are given. */
  get context(): Context {
    return this.#context ??= contextOf(this);
  }

  /** The log for what concerns a model, or the API as a whole. */
  logOf(entity?: Entity): Log {
    return logOf(this.runtime, entity, this.requestId);
  }

  configOf(entity: Entity): ModelConfig {
    return this.runtime.configs.get(entity)!;
  }

  visibleFieldsOf(entity: Entity): VisibleFields {
    if (this.trusted) return entity.trusted;
    // Until the field rules have run, none of them has let anyone in.
    return (this.visibleFieldsByModel ?? this.runtime.fieldRules.strictest)(entity);
  }

  /** The viewpoint for a request about one model, whose limits then hold. */
  queryContextOf(entity: Entity): QueryContext {
    return {
      visibleFieldsOf: (other) => this.visibleFieldsOf(other),
      limits: this.trusted ? NO_LIMITS : entity.limits,
    };
  }

  /** A trusted caller on the same database. */
  asTrusted(): Caller {
    return new Caller(this.runtime, { env: this.env, trusted: true, requestId: this.requestId });
  }
}

/** The log for what concerns a model, or the API as a whole, within a request. */
export function logOf({ log, configs }: Runtime, entity: Entity | undefined, requestId: string | undefined): Log {
  return log.with((entity && configs.get(entity)?.options) ?? {}, requestId);
}

/** Hooks are written for requests, so outside one they get an empty request and need no checks for `undefined`. */
function placeholderRequest(): IncomingRequest {
  const headers = new Headers();
  return {
    request: new Request("http://no-request.invalid/"),
    requestId: crypto.randomUUID(),
    method: "",
    path: "",
    matched: ["", []],
    headers: () => headers,
    body: () => Promise.resolve(undefined),
    waitUntil: undefined,
  };
}

const CALLER = Symbol("caller");

/** All contexts share these. Accessors made for each would keep its whole request alive until a full collection. */
const ACCESSORS = Object.entries(Object.getOwnPropertyDescriptors<ThisType<{ [CALLER]: Caller }>>({
  get user() {
    return this[CALLER].user;
  },
  set user(user) {
    this[CALLER].user = user || undefined;
  },
  get models() {
    return this[CALLER].runtime.dataOf(this[CALLER]).models;
  },
  get db() {
    return dbOf(this[CALLER].runtime.dataOf(this[CALLER]));
  },
}));

function contextOf(caller: Caller): Context {
  const context = { request: caller.incoming?.request, env: caller.env, state: caller.state };
  Object.defineProperty(context, CALLER, { value: caller });
  for (const [name, accessor] of ACCESSORS) Object.defineProperty(context, name, accessor);
  return context as Context;
}

/** The HTTP request of the caller whom a context was made for. */
export function requestOf(context: Context): IncomingRequest | undefined {
  const caller: Caller | undefined = Reflect.get(context, CALLER);
  return caller?.incoming;
}

/** The Kysely of some data access. */
export function dbOf({ db }: TrustedData): Context["db"] {
  if (!db) throw new TypeError("ctx.db is added by a plugin, which is not among this API's plugins");
  return db;
}
