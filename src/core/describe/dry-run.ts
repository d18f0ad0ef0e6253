import { innerRequest } from "../http/inner-request.ts";
import type { Entity } from "../model/entity.ts";
import { Caller, type IncomingRequest, requestOf, type Runtime } from "../operations/access/caller.ts";
import { ruleOf } from "../operations/access/rules.ts";
import type { Middleware, OperationContext } from "../operations/config/context.ts";
import { type Guard, guardMiddleware } from "../operations/config/guards.ts";
import type { ModelConfig } from "../operations/config/model-config.ts";
import type { Action, Operation } from "../operations/config/options.ts";
import { runMiddleware } from "../operations/hooks/middleware.ts";
import { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { allOf } from "../operations/unit-of-work/row-set.ts";
import { UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { Host, PluginParts } from "../plugin.ts";
import { HttpError } from "../support/errors.ts";
import { once, toList } from "../support/objects.ts";
import { SKIPPED_IN_DRY_RUNS } from "./skipped.ts";

/** A request that could be made. */
export interface TrialRequest {
  readonly operation: Operation;
  readonly action: Action;
  readonly method: string;
  readonly path: string;
}

/** `depends` is for a check that reads a row's id or the body, and so may allow one request and refuse another. */
type Verdict = "allowed" | "refused" | "depends";

/** What `next()` throws. If it gave a reply, middleware could cache that as the route's own. */
const STOP = new HttpError(400, "This is a dry run, to learn what the caller may do", { code: "DRY_RUN" });

/** The members of a context and its request that can differ from one route to another. */
const ROUTE_MEMBERS: ReadonlySet<PropertyKey> = new Set(
  ["model", "entity", "operation", "method", "path", "url", "params", "body", "query", "queryParams", "state"],
);

const LINKS = [
  { operation: "link", action: "create", method: "PUT" },
  { operation: "unlink", action: "delete", method: "DELETE" },
] as const;

/** Finds out which requests a caller may make, by running all that comes before an operation but not the operation. */
export class DryRun {
  readonly #runtime: Runtime;
  readonly #ctx: OperationContext;
  readonly #incoming: IncomingRequest;
  /** The API's own middleware and guards that let the caller in without a look at the route. They need not run again. */
  readonly #settled = new Set<Middleware | Guard>();
  /** The plugins whose `wrapFetch` may refuse a request by its address. */
  readonly #wrappers: Set<PluginParts>;

  constructor(host: Host, ctx: OperationContext) {
    const incoming = requestOf(ctx);
    if (!incoming) throw new TypeError("describeModels takes the ctx of a request to a plugin's route");
    const headers = new Headers();
    this.#runtime = host.engine.runtime;
    this.#ctx = ctx;
    this.#wrappers = new Set(host.parts().filter(({ wrapFetch }) => wrapFetch && !SKIPPED_IN_DRY_RUNS.has(wrapFetch)));
    this.#incoming = { ...incoming, headers: () => headers };
  }

  /** A copy of the caller, for one model's middleware and guards to change. */
  newCaller(): Caller {
    const { env, user, state } = this.#ctx;
    const identity = { env, user, state: { ...state }, incoming: this.#incoming, trusted: false };
    return new Caller(this.#runtime, identity);
  }

  /**
   * Those of a model's requests that a caller may make. The middleware of the API and the model is tried with one read,
   * and never with a write. If it is not certain that some request would get through, the result is empty.
   */
  async allowed<Trial extends TrialRequest>(caller: Caller, entity: Entity, all: readonly Trial[]): Promise<Trial[]> {
    const config = caller.configOf(entity);
    const requests = all.filter(({ action }) => config.rule(action) !== false);
    if (requests.length === 0) return [];
    const shared = config.api.middleware.filter((middleware) => !SKIPPED_IN_DRY_RUNS.has(middleware));
    const first = requests.find(isRead) ?? { ...requests[0], operation: "list", action: "read", method: "GET" };
    if (!await this.#passesWrappers(first)) return [];
    if (await this.#tryEach(caller, entity, first, shared) !== "allowed") return [];

    const guarded = new Map<Trial, Verdict>();
    for (const request of requests) guarded.set(request, await this.#tryGuards(caller, config, request));
    const read = requests.find((request) => isRead(request) && guarded.get(request) === "allowed");
    if (read && await this.#tryEach(caller, entity, read, config.ownMiddleware) !== "allowed") return [];

    const readStandsForWrites = config.ownMiddleware.length === 0 &&
      shared.every((each) => this.#isSettled(each, caller));
    const allowed: Trial[] = [];
    let isCertain = false;
    for (const [request, before] of guarded) {
      if (before === "refused") continue;
      const own = toList(config.ownOptions(request.operation).middleware ?? []);
      const verdict = isRead(request)
        ? await this.#tryEach(caller, entity, request, own)
        : readStandsForWrites && own.length === 0
        ? "allowed"
        : "depends";
      if (verdict === "refused" || !await ruleAllows(caller, entity, request.action)) continue;
      allowed.push(request);
      isCertain ||= before === "allowed" && verdict === "allowed";
    }
    return isCertain ? allowed : [];
  }

  /** Whether a caller may add and remove the rows of a join model through the nested routes below `path`. */
  async allowedLinks(join: Entity, path: string): Promise<("link" | "unlink")[]> {
    const caller = this.newCaller();
    const config = caller.configOf(join);
    const allowed: ("link" | "unlink")[] = [];
    for (const request of LINKS) {
      const { operation, action } = request;
      if (!config.isEnabled(operation) || await this.#tryGuards(caller, config, { ...request, path }) === "refused") {
        continue;
      }
      if (await ruleAllows(caller, join, action)) allowed.push(operation);
    }
    return allowed;
  }

  async #passesWrappers({ method, path }: TrialRequest): Promise<boolean> {
    for (const part of this.#wrappers) {
      const seen = new Set<PropertyKey>();
      const request = watchedRequest(innerRequest(this.#ctx, { method, path: encodeURI(path) }), seen);
      let isReached = false;
      const handler = part.wrapFetch?.(() => (isReached = true, Promise.reject(STOP)));
      const answer = await Promise.resolve().then(() => handler?.(request, this.#ctx.env, this.#incoming))
        .catch(() => {});
      answer?.body?.cancel().catch(() => {});
      // A cache may answer in place of the route.
      if (!isReached && !(answer?.ok && answer.headers.get("content-type")?.includes("json"))) return false;
      if (isReached && !seen.has("url")) this.#wrappers.delete(part);
    }
    return true;
  }

  async #tryGuards(caller: Caller, config: ModelConfig, request: TrialRequest): Promise<Verdict> {
    const { api, options, entity } = config;
    const own = config.ownOptions(request.operation);
    const permission = own.permission ?? options.permission;
    const checks = [
      ...permission === undefined ? [] : [(ctx: OperationContext) => api.check(ctx, toList(permission))],
      ...[api, options, own].flatMap(({ guards = [] }) => guards),
    ];
    let result: Verdict = "allowed";
    for (const guard of checks) {
      if (this.#isSettled(guard, caller)) continue;
      const [middleware] = guardMiddleware(api.check, { guards: [guard] });
      const { verdict, sawRoute } = await this.#attempt(middleware, caller, entity, request);
      if (verdict === "refused") return verdict;
      if (verdict === "depends") result = verdict;
      else if (!sawRoute && api.guards?.includes(guard)) this.#settled.add(guard);
    }
    return result;
  }

  async #tryEach(
    caller: Caller,
    entity: Entity,
    request: TrialRequest,
    chain: readonly Middleware[],
  ): Promise<Verdict> {
    for (const middleware of chain) {
      if (this.#isSettled(middleware, caller)) continue;
      const { verdict, sawRoute } = await this.#attempt(middleware, caller, entity, request);
      if (verdict !== "allowed") return verdict;
      if (!sawRoute && caller.configOf(entity).api.middleware.includes(middleware)) this.#settled.add(middleware);
    }
    return "allowed";
  }

  /** Whether a step is known to let a caller in. It is not where an earlier one has changed the user. */
  #isSettled(step: Middleware | Guard, { user }: Caller): boolean {
    return user === this.#ctx.user && this.#settled.has(step);
  }

  /** Runs one middleware, and notes what it read to decide. */
  async #attempt(
    middleware: Middleware,
    caller: Caller,
    entity: Entity,
    { operation, action, method, path }: TrialRequest,
  ): Promise<{ verdict: Verdict; sawRoute: boolean }> {
    const seen = new Set<PropertyKey>();
    let reached: ReadonlySet<PropertyKey> | undefined;
    const body = method === "GET" ? undefined : {};
    const request = once(() => watchedRequest(innerRequest(this.#ctx, { method, path: encodeURI(path), body }), seen));
    const own = { method, path, params: {}, body: () => Promise.resolve(body) };
    const { context } = new OperationRun(new UnitOfWork(caller), allOf(entity), operation);
    const watched = new Proxy(context, {
      get(target, name) {
        seen.add(name);
        return name === "request" ? request() : Reflect.get(Object.hasOwn(own, name) ? own : target, name);
      },
    });
    await runMiddleware([middleware], watched, () => {
      reached = new Set(seen);
      return Promise.reject(STOP);
    }).catch(() => {});

    const lacksInput = (seen.has("params") && path.includes("/:")) || (seen.has("body") && action !== "read");
    const verdict = reached ? "allowed" : lacksInput ? "depends" : "refused";
    const sawRoute = caller.user !== this.#ctx.user || [...reached ?? seen].some((name) => ROUTE_MEMBERS.has(name));
    return { verdict, sawRoute };
  }
}

/** Notes when a request's address or method is read. Its headers are the same for every route. */
function watchedRequest(request: Request, seen: Set<PropertyKey>): Request {
  for (const name of ["url", "method"] as const) {
    const value = request[name];
    Object.defineProperty(request, name, { get: () => (seen.add(name), value) });
  }
  return request;
}

function isRead({ action }: TrialRequest): boolean {
  return action === "read";
}

/** Whether a rule leaves the caller any rows. One that throws would fail the request. */
export async function ruleAllows(caller: Caller, entity: Entity, action: Action): Promise<boolean> {
  try {
    return await ruleOf(caller, entity, action) !== false;
  } catch {
    return false;
  }
}
