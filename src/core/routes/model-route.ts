import type { Entity } from "../model/entity.ts";
import type { HookContext, Reply } from "../operations/config/context.ts";
import { list, read } from "../operations/read/read.ts";
import { performWrite } from "../operations/unit-of-work/around-write.ts";
import type { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { type Outcome, UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import { update } from "../operations/write/update.ts";
import { ALWAYS } from "../query/filter.ts";
import { PAGE_KEYS } from "../query/parse-page.ts";
import { checkKeys } from "../query/parse-query.ts";
import type { UrlParameter } from "../query/parse-url.ts";
import { BadRequestError } from "../support/errors.ts";
import type { ReplyDescription } from "./description.ts";
import { type Endpoint, type EndpointCall, ok, onRow } from "./endpoint.ts";
import { replyOf, type RouteAnswer } from "./plugin-route.ts";
import { preconditionsOf } from "./preconditions.ts";
import type { Method } from "./request.ts";

/** A route that a plugin gives to models. */
export interface PluginModelRoute {
  /** The operation whose switch, permission, guards, middleware, scopes, rule and hooks hold for it. */
  readonly follows: "list" | "read" | "patch";
  readonly method: Method;
  /** What comes after the path of the list, or for `read` and `patch` of the row. It starts with `/_`. */
  readonly path: string;
  /** Which models get it. The default is every model that has routes. */
  readonly appliesTo?: (entity: Entity) => boolean;
  /** Its own query parameters, whose values are in `ctx.query`. A route that follows `list` also takes filters. */
  readonly parameters?: readonly UrlParameter[];
  readonly description?: ReplyDescription;
}

/**
 * Answers a model's route. `perform` runs the operation that the route follows, on the rows that the request is about.
 * It takes a search body for `list`, `{ select, include }` for `read`, and the changes for `patch`.
 */
export type ModelRouteHandler = (
  ctx: HookContext,
  perform: (input?: object) => Promise<Reply>,
) => RouteAnswer | Promise<RouteAnswer>;

/** Makes the endpoint of a plugin's route for models. */
export function modelRoute(options: PluginModelRoute, handler: ModelRouteHandler): Endpoint {
  const { follows, method, path, appliesTo = () => true, parameters, description = {} } = options;
  // Any other word could be the key of a row, or the name of a relation.
  if (!path.startsWith("/_")) throw new TypeError(`The path of a model route must start with /_, not be ${path}`);
  return {
    name: path.split("/")[1].slice(1),
    operation: follows,
    action: follows === "patch" ? "update" : "read",
    method,
    suffix: follows === "list" ? path : `/:id${path}`,
    keys: follows === "list" ? ["where"] : [],
    parameters,
    conditional: follows === "patch" || undefined,
    writes: false,
    styled: "nothing",
    appliesTo: ({ entity }, within) => within === undefined && appliesTo(entity),
    describe: () => description,
    async answer(call) {
      if (call.run.work.inBatch) throw new BadRequestError(`A batch cannot hold ${path}; send it by itself`);
      const { context } = follows === "list" ? call.run : onRow(call);
      const reply = replyOf(await handler(context, (input = {}) => perform(follows, call, input)));
      return () => reply;
    },
  };
}

/** Runs the operation in a unit of work of its own, with all that middleware has narrowed it to. */
function perform(follows: PluginModelRoute["follows"], { run, request }: EndpointCall, input: object): Promise<Reply> {
  const work = new UnitOfWork(run.caller);
  const fresh = (): OperationRun => run.forRow(run.rowSet, work);
  if (follows === "patch") {
    const plan = (): Promise<Outcome<Reply>> =>
      ok(update(fresh(), ALWAYS, input, { rows: "one", ...preconditionsOf(request) }));
    return performWrite(work, plan, run.config.api.hasHooks);
  }
  return work.perform(() => {
    const inner = fresh();
    const { where, ...query } = checkKeys("The query", input, follows === "list" ? PAGE_KEYS : ["select", "include"]);
    const own = inner.query.where;
    inner.query = { ...query, where: own && where ? { $and: [own, where] } : own ?? where };
    return ok(follows === "list" ? list(inner) : read(inner));
  });
}
