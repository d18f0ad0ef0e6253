import type { Entity, Face } from "../../model/entity.ts";
import { NO_LIMITS } from "../../model/limits.ts";
import type { Filter } from "../../query/filter.ts";
import type { Viewpoint } from "../../query/query.ts";
import type { Store } from "../../store/store.ts";
import type { Log } from "../../support/log.ts";
import type { Context, HookContext } from "../config/context.ts";
import type { FieldRules } from "./field-rules.ts";
import type { Policy } from "../config/model-config.ts";
import type { Work } from "../unit-of-work/unit-of-work.ts";

/** What all sessions of one API share. */
export interface Runtime {
  readonly policies: ReadonlyMap<Entity, Policy>;
  readonly fieldRules: FieldRules;
  /** Whether any model can hide rows. Where none can, steps go to the Store as they are. */
  readonly hidesRows: boolean;
  /** Whether some models are kept in another database than the rest. */
  readonly hasSeveralStores: boolean;
  readonly log: Log;
  /** Whether any log takes requests, and whether any takes statements. */
  readonly logsRequests: boolean;
  readonly tracesSql: boolean;
  storeOf(env: unknown): Store;
  /** Trusted data access. With a `refusal`, that is what any write through it throws. */
  dataOf(session: Session, refusal?: string): Pick<Context, "models" | "db">;
  /** Data access under a session's rules. */
  userDataOf(session: Session): unknown;
  /** Writes that are handed to `queue`, in place of being run. */
  deferred(queue: (write: (work: Work) => Promise<unknown>) => void): HookContext["batch"];
}

/** The HTTP request that a session serves. */
export interface Incoming {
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

/** On whose behalf a session runs. */
export interface Identity {
  readonly env: unknown;
  /** Set for the application's own code, which sees every field and row, and has no limits. */
  readonly trusted: boolean;
  readonly user?: unknown;
  /** Only a request runs hooks and middleware. */
  readonly incoming?: Incoming;
  readonly state?: Record<string, unknown>;
  /** The request on whose behalf the application's code runs, for the log. */
  readonly requestId?: string;
}

/** One caller's operations, and what has been worked out about their rights. */
export class Session {
  readonly runtime: Runtime;
  readonly store: Store;
  readonly env: unknown;
  readonly trusted: boolean;
  readonly incoming: Incoming | undefined;
  readonly state: Record<string, unknown>;
  readonly requestId: string | undefined;
  user: unknown;
  /** The outcome of each rule that has run. A rule runs at most once for a request. */
  readonly decided: Map<string, Filter | false> = new Map();
  /** What field rules leave of each entity, once they have run. */
  faces: ((entity: Entity) => Face) | undefined;
  #context: Context | undefined;

  constructor(runtime: Runtime, { env, trusted, user, incoming, state = {}, requestId }: Identity) {
    this.requestId = incoming?.requestId ?? requestId;
    this.runtime = runtime;
    this.store = runtime.storeOf(env);
    this.env = env;
    this.trusted = trusted;
    this.incoming = incoming;
    this.state = state;
    // `header && find(header)` gives "" or false for no one.
    this.user = user || undefined;
  }

  /** What the application's functions are given. */
  get context(): Context {
    return this.#context ??= contextOf(this);
  }

  /** The log for what concerns a model, or the API as a whole. */
  logOf(entity?: Entity): Log {
    return logOf(this.runtime, entity, this.requestId);
  }

  policyOf(entity: Entity): Policy {
    return this.runtime.policies.get(entity)!;
  }

  faceOf(entity: Entity): Face {
    if (this.trusted) return entity.trusted;
    // Until the field rules have run, none of them has let anyone in.
    return (this.faces ?? this.runtime.fieldRules.strictest)(entity);
  }

  /** The viewpoint for a request about one model, whose limits then hold. */
  viewpointOf(entity: Entity): Viewpoint {
    return { faceOf: (other) => this.faceOf(other), limits: this.trusted ? NO_LIMITS : entity.limits };
  }

  /** The application's own session, on the same database. */
  asTrusted(): Session {
    return new Session(this.runtime, { env: this.env, trusted: true, requestId: this.requestId });
  }
}

/** The log for what concerns a model, or the API as a whole, within a request. */
export function logOf({ log, policies }: Runtime, entity: Entity | undefined, requestId: string | undefined): Log {
  return log.with(entity ? policies.get(entity)!.options : {}, requestId);
}

const SESSION = Symbol("session");

/** All contexts share these. Accessors made for each would keep its whole request alive until a full collection. */
const ACCESSORS = Object.getOwnPropertyDescriptors<ThisType<{ [SESSION]: Session }>>({
  get user() {
    return this[SESSION].user;
  },
  set user(user) {
    this[SESSION].user = user || undefined;
  },
  get models() {
    return this[SESSION].runtime.dataOf(this[SESSION]).models;
  },
  get db() {
    return this[SESSION].runtime.dataOf(this[SESSION]).db;
  },
});

function contextOf(session: Session): Context {
  const context = { request: session.incoming?.request, env: session.env, state: session.state };
  return Object.defineProperties(Object.defineProperty(context, SESSION, { value: session }), ACCESSORS) as Context;
}
