import type { Limits } from "../model/limits.ts";
import type { HookContext, Middleware, Reply } from "../operations/context.ts";
import { type Guarding, guarding, type PermissionCheck, permissionsOf } from "../operations/guarding.ts";
import { Job, requestContext } from "../operations/job.ts";
import { allOf } from "../operations/place.ts";
import type { Session } from "../operations/session.ts";
import { pairsOf } from "../query/parse-url.ts";
import { HttpError, ValidationError } from "../support/errors.ts";
import { required, toJson } from "../support/json.ts";
import { withoutValues } from "../support/log.ts";
import type { ControllerSettings, RouteDefinition } from "./definitions.ts";
import { loadMember } from "./member.ts";
import type { Resource } from "./resource.ts";
import type { Method, Route, RouteRequest } from "./route.ts";
import { type Checker, checkerOf, type Components } from "./schemas.ts";
import type { Instances } from "./services.ts";

/** What every route of an API takes from it. */
export interface Surroundings extends Guarding {
  readonly basePath: string;
  /** The path segment for a model's or a relation's name. */
  segmentOf(name: string): string;
  readonly patchesFirstMatch: boolean;
  readonly limits: Limits;
  readonly middleware: readonly Middleware[];
  readonly check: PermissionCheck;
  readonly schemas: Components;
  readonly validateRequests: boolean;
  readonly validateResponses: boolean | "warn";
}

/** A hand-written route, with where it belongs. */
export interface Placed extends RouteDefinition {
  readonly method: Method;
  readonly path: string;
  /** Who declared it, for an error to name. */
  readonly owner: string;
  readonly controller: ControllerSettings;
  readonly services: ReadonlyMap<string, Instances>;
  /** For a member route: its model, and which of the path's parameters names the row. */
  readonly member?: { readonly resource: Resource; readonly segment: number };
}

/** The record of a hand-written route. */
export function handWrittenRoute(placed: Placed, api: Surroundings): Route {
  const { method, path, settings, controller, member } = placed;
  const operation = settings.operationId ??
    operationIdOf(method, path.slice(path.startsWith(api.basePath) ? api.basePath.length : 0));
  const [params, query, body, response] = [settings.params, settings.query, settings.body, settings.response]
    .map((schema) => schema && checkerOf(schema, api.schemas));
  const policy = member?.resource.policy;
  const levels = [api, ...policy ? [policy.options] : [], controller, settings];

  async function checked(checker: Checker | undefined, value: unknown): Promise<unknown> {
    if (!checker || !api.validateRequests) return value;
    const { output, issues } = await checker.check(value);
    if (issues.length > 0) throw new ValidationError(issues);
    return output;
  }

  async function inputOf(context: HookContext, request: RouteRequest): Promise<object> {
    const read = (checker: Checker | undefined, texts: Iterable<readonly [string, readonly string[]]>): object =>
      Object.fromEntries(
        Array.from(texts, ([key, all]) => [key, checker ? checker.read(key, all) : all.length > 1 ? all : all[0]]),
      );
    const pairs = Array.from(
      Map.groupBy(pairsOf(request.search), ([name]) => name),
      ([name, all]) => [name, all.map(([, text]) => text)] as const,
    );
    const inPath = Object.entries(context.params).map(([name, text]) => [name, [text]] as const);
    return {
      // A controller's parameters stay, though the route's own schema may not name them.
      params: { ...context.params, ...await checked(params, read(params, inPath)) as object },
      query: await checked(query, read(query, pairs)),
      body: body &&
        await checked(
          body,
          /optional|nullish/.test(String((settings.body as { type?: unknown }).type))
            ? await context.body()
            : required(await context.body()),
        ),
    };
  }

  async function replyOf(session: Session, value: unknown): Promise<Reply> {
    if (value instanceof Response) return { status: value.status, data: undefined, response: value };
    if (value === undefined) return { status: 204, data: undefined };
    const data: unknown = JSON.parse(toJson(value));
    const issues = response && api.validateResponses ? (await response.check(data)).issues : [];
    if (issues.length > 0) {
      const cause = new Error(new ValidationError(issues).message);
      if (api.validateResponses !== "warn") {
        throw new HttpError(500, "The response does not fit its schema", { code: "INTERNAL_ERROR", cause });
      }
      session.logOf().write(
        "warn",
        `${operation} gave a response that does not fit its schema: ${withoutValues(cause)}`,
      );
    }
    return { status: settings.status ?? 200, data, bare: true };
  }

  return {
    method,
    path,
    operation,
    entity: member?.resource.entity,
    enabled: true,
    limits: member?.resource.entity.limits ?? api.limits,
    writes: false,
    permissions: permissionsOf(...levels),
    declared: placed,
    middleware: [...api.middleware, ...guarding(api.check, ...levels), ...policy?.ownMiddleware ?? []],
    open(request, work) {
      const { session } = work;
      const job = member && new Job(work, allOf(member.resource.entity), "read");
      const context = job ? Object.assign(job.context, { operation }) : requestContext(session, operation);
      async function plan(): Promise<() => Reply> {
        const loaded = job &&
          await loadMember(
            job,
            request.segments[member.segment],
            settings.access ?? (method === "GET" ? "read" : "update"),
          );
        const input = await inputOf(context, request);
        const taken: [string, object, () => unknown][] = [];
        try {
          for (const [name, instances] of placed.services) taken.push([name, ...await instances.take(session)]);
          const own = {
            ...input,
            ...loaded,
            services: Object.fromEntries(taken),
            get asUser() {
              return session.runtime.userDataOf(session);
            },
          };
          const reply = await replyOf(
            session,
            await placed.handler(Object.create(context, Object.getOwnPropertyDescriptors(own)) as never),
          );
          return () => reply;
        } finally {
          for (const [, , release] of taken) await release();
        }
      }
      return { context: () => context, plan };
    },
  };
}

/** `GET /p/:proj/wiki-pages` gives `getPByProjWikiPages`. */
export function operationIdOf(verb: string, path: string): string {
  const words = path.replaceAll("/:", "/by-").split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  return verb.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join("");
}
