import { Caller, dbOf, type IncomingRequest, logOf, type Runtime } from "../operations/access/caller.ts";
import type { HookContext, Reply, User } from "../operations/config/context.ts";
import type { PermissionCheck } from "../operations/config/guards.ts";
import { withContentVersion } from "../operations/unit-of-work/row-version.ts";
import { dispatch } from "../routes/dispatch.ts";
import type { Route } from "../routes/route.ts";
import { allowedMethods, type Router } from "../routes/router.ts";
import { toHttpError } from "../support/errors.ts";
import type { Log } from "../support/log.ts";
import { isPlainObject } from "../support/objects.ts";
import { problemOf } from "./problem.ts";
import { RequestTarget } from "./request-target.ts";
import { ResponseWriter } from "./response-writer.ts";
import { defaultStyle, type WireStyle } from "./style.ts";

/** Answers a request, and never throws. `env` and `ctx` are a Worker's, and mean nothing elsewhere. */
export type FetchHandler = (request: Request, env?: unknown, ctx?: unknown) => Promise<Response>;

type Authenticated = User | null | undefined | Promise<User | null | undefined>;

/** Trusted data access for `authenticate`, to look up a session or an API key. */
export type AuthData = Pick<HookContext, "models" | "db">;

/** How an API learns who is asking. */
export interface Auth {
  /**
   * Gives the user of a request, or nothing where no one is signed in. It may throw an `UnauthorizedError`. The API
   * always passes one `data`. It is declared as a list so that your own calls can leave it out.
   */
  // deno-lint-ignore no-explicit-any
  authenticate(request: Request, env: any, ...data: AuthData[]): Authenticated;
  /** Throws unless a request has the permissions that its route names. The default looks in `user.permissions`. */
  readonly check?: PermissionCheck;
  /** The security scheme for OpenAPI. The default is a bearer JWT. */
  readonly scheme?: object;
  /** The key under which OpenAPI lists a route's permissions. The default is `x-required-permissions`. */
  readonly permissionsExtension?: string;
  /** The `WWW-Authenticate` of a 401. The default is `Bearer`. */
  readonly challenge?: string;
}

/** What a handler is made of. */
export interface HandlerParts {
  readonly runtime: Runtime;
  /** It is not asked for until the first request. */
  router(): Router;
  readonly auth: Auth | undefined;
  readonly style: WireStyle;
}

const URL_PARTS = /^[^/]*\/\/[^/?#]*([^?#]*)(?:\?([^#]*))?/;
/** An id that could not be put into a header or a log as it is gets replaced. */
const REQUEST_ID = /^[\w.:;+/=@-]{1,200}$/;

/** Makes an API's handler. */
export function createHandler(parts: HandlerParts): FetchHandler {
  return (request, env, ctx) => new RequestCycle(parts, request, env, ctx).answer();
}

/** Most `authenticate` functions use no data, so nothing is built until one does. */
class LazyAuthData implements AuthData {
  readonly #runtime: Runtime;
  readonly #request: Pick<Caller, "env" | "requestId">;

  constructor(runtime: Runtime, request: Pick<Caller, "env" | "requestId">) {
    this.#runtime = runtime;
    this.#request = request;
  }

  get models(): AuthData["models"] {
    return this.#runtime.dataOf(this.#request).models;
  }

  get db(): AuthData["db"] {
    return dbOf(this.#runtime.dataOf(this.#request));
  }
}

/** One request, from its arrival to its response. */
class RequestCycle {
  readonly #parts: HandlerParts;
  readonly #env: unknown;
  readonly #ctx: unknown;
  readonly #target: RequestTarget;
  readonly #writer: ResponseWriter;
  #route: Route | undefined;

  constructor(parts: HandlerParts, request: Request, env: unknown, ctx: unknown) {
    const [, path, search = ""] = URL_PARTS.exec(request.url) ?? ["", "/"];
    const given = request.headers.get("x-request-id");
    const requestId = given !== null && REQUEST_ID.test(given) ? given : crypto.randomUUID();
    this.#parts = parts;
    this.#env = env;
    this.#ctx = ctx;
    this.#target = new RequestTarget(request, path, search);
    this.#writer = new ResponseWriter(request, path, requestId, parts.auth);
  }

  async answer(): Promise<Response> {
    const started = this.#parts.runtime.logsRequests ? performance.now() : undefined;
    let response: Response;
    try {
      response = this.#allowedMethods() ?? this.#send(await this.#dispatch());
    } catch (error) {
      response = this.#refuse(error);
    }
    if (started !== undefined) {
      this.#log.write("info", `${this.#described} ${response.status} ${(performance.now() - started).toFixed(1)} ms`);
    }
    return response;
  }

  /** The answer to OPTIONS, which no route is asked for. */
  #allowedMethods(): Response | undefined {
    const { method, path } = this.#target;
    if (method !== "OPTIONS") return undefined;
    return this.#writer.empty(204, { allow: allowedMethods(this.#parts.router().match(path)).join(", ") });
  }

  async #dispatch(): Promise<Reply | Response> {
    const { runtime, router, style, auth } = this.#parts;
    const [target, writer, env] = [this.#target, this.#writer, this.#env];
    const { request, requestId } = writer;
    const [route, { segments, nestedPaths }] = target.resolve(router(), style, runtime.fieldRules.strictest);
    this.#route = route;

    let body: Promise<unknown> | undefined;
    const incoming: IncomingRequest = {
      request,
      requestId,
      method: target.method,
      path: target.path,
      matched: [route.path, segments],
      headers: () => writer.added ??= new Headers(),
      body: () => body ??= target.body(route, caller),
      waitUntil: waitUntilOf(this.#ctx),
    };
    const user = auth && !route.anonymous
      ? await auth.authenticate(request, env, new LazyAuthData(runtime, { env, requestId }))
      : undefined;
    const caller: Caller = new Caller(runtime, { env, user, incoming, trusted: false });
    const header = (name: string): string | null => request.headers.get(name);
    const searchFor = target.styled && (() => target.searchFor(caller));
    const routed = { segments, nestedPaths, search: target.search, searchFor, header };
    return await dispatch(route, routed, caller);
  }

  #send(reply: Reply | Response): Response {
    if (reply instanceof Response) return this.#writer.own(reply);
    if (reply.response) return this.#writer.own(reply.response);
    if (reply.bare) return this.#writer.reply(reply, { status: reply.status, body: reply.data });
    const style = this.#route?.styled === "all" ? this.#parts.style : defaultStyle;
    if (style === defaultStyle) return this.#writer.reply(reply);
    return this.#writer.reply(withContentVersion(reply), style.result(reply, this.#target.styled));
  }

  #refuse(error: unknown): Response {
    const httpError = toHttpError(error);
    // A 503 with no cause, such as that of a service which is starting, is an answer and not a failure.
    const isDeliberate = httpError === error && httpError.status === 503 && httpError.cause === undefined;
    if (httpError.status >= 500 && !isDeliberate) this.#log.error(`${this.#described} failed`, error);
    try {
      const isOwn = isPlainObject(error) && httpError.status < 500 && "data" in error;
      if (isOwn) return this.#writer.json({ status: httpError.status, body: error.data });
      return this.#writer.json(this.#errorStyle.error(problemOf(httpError), this.#target.styled), httpError.headers);
    } catch (failure) {
      this.#log.error(`The error of ${this.#described} could not be written`, failure);
      return this.#writer.json(defaultStyle.error(problemOf(toHttpError(undefined)), undefined));
    }
  }

  get #errorStyle(): WireStyle {
    return this.#route?.styled === "nothing" ? defaultStyle : this.#parts.style;
  }

  get #log(): Log {
    return logOf(this.#parts.runtime, this.#route?.entity, this.#writer.requestId);
  }

  /** The request as the log names it: by its route, since a path or query string may hold a token or a value. */
  get #described(): string {
    return `${this.#writer.request.method} ${this.#route?.path ?? "(no route)"}`;
  }
}

function waitUntilOf(ctx: unknown): IncomingRequest["waitUntil"] {
  const worker = ctx as { waitUntil?: IncomingRequest["waitUntil"] } | undefined;
  return typeof worker?.waitUntil === "function" ? (promise) => worker.waitUntil!(promise) : undefined;
}
