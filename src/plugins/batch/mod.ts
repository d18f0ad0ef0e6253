/**
 * Several requests in one, all or nothing.
 * @module
 */
import * as v from "valibot";
import { bodyTooLarge, checkLimit, type Limits } from "../../core/model/limits.ts";
import { configFor, issueOf } from "../../core/model/validate.ts";
import { Caller } from "../../core/operations/access/caller.ts";
import type { Reply } from "../../core/operations/config/context.ts";
import { guardMiddleware } from "../../core/operations/config/guards.ts";
import { planThrough } from "../../core/operations/hooks/middleware.ts";
import { withErrorPath } from "../../core/operations/unit-of-work/error-paths.ts";
import { requestContext } from "../../core/operations/unit-of-work/operation-run.ts";
import type { Outcome, UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import type { Engine, Plugin } from "../../core/plugin.ts";
import { refuseConditions } from "../../core/routes/generate.ts";
import type { Route } from "../../core/routes/route.ts";
import { routeFor } from "../../core/routes/router.ts";
import { BadRequestError, InvalidQueryError, ValidationError } from "../../core/support/errors.ts";
import { required } from "../../core/support/json.ts";
import { ANY_OBJECT, arrayOf, objectOf, schemaNamed, TEXT, WHOLE } from "../../core/support/json-schema.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { byteLength } from "../../core/support/text.ts";
import { weigher } from "./weight.ts";

interface BatchPart {
  readonly method: string;
  readonly path: string;
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string>>;
}

function partsOf(body: unknown, limits: Limits): readonly BatchPart[] {
  const listed = isPlainObject(body) ? body.requests : undefined;
  checkLimit(limits, "batchRequests", Array.isArray(listed) ? listed.length : 0);
  const part = v.strictObject({
    method: v.pipe(v.string(), v.toUpperCase()),
    path: v.pipe(v.string(), v.startsWith("/")),
    body: v.optional(v.unknown()),
    headers: v.optional(
      v.record(v.pipe(v.string(), v.toLowerCase(), v.picklist(["if-match", "if-none-match"])), v.string()),
    ),
  });
  const result = v.safeParse(v.strictObject({ requests: v.array(part) }), body, configFor(body));
  if (!result.success) throw new ValidationError(result.issues.map((issue) => issueOf(issue)));
  return result.output.requests;
}

/**
 * Adds `POST /batch`, which runs several requests, all or nothing. Each passes its own route's guards and middleware.
 */
export function batch(): Plugin {
  return {
    name: "batch",
    setup({ engine }) {
      const hasModelRoutes = [...engine.resources.values()].some(({ config }) => config.routed);
      return hasModelRoutes ? { routes: [batchRoute(engine)], schemas: SCHEMAS } : {};
    },
  };
}

const SCHEMAS = {
  "restmill.Batch": objectOf({
    requests: arrayOf(objectOf({ method: TEXT, path: TEXT, body: {}, headers: ANY_OBJECT }, ["method", "path"])),
  }),
  "restmill.BatchResult": objectOf({ status: WHOLE, data: {}, meta: schemaNamed("restmill.Page") }, ["status", "data"]),
};

function batchRoute({ config: api, router }: Engine): Route {
  const { basePath, limits } = api;
  async function planPart(work: UnitOfWork, part: BatchPart, index: number): Promise<Outcome<Reply>> {
    const mapError = (error: unknown): unknown => withErrorPath(error, `requests.${index}`, `requests.${index}.body`);
    const { runtime, env, user, state, request: incoming } = work.caller;
    // This request's rules and guards may read, and must see the writes of the earlier ones.
    await work.endRequest();
    try {
      const [, partPath, search = ""] = /^([^?]*)(?:\?(.*))?$/s.exec(part.path) ?? [];
      // A model may have a base path of its own, which is then spelled out.
      const path = router().find(basePath + partPath) || !router().find(partPath) ? basePath + partPath : partPath;
      const match = router().match(path);
      const route = routeFor(match, part.method);
      if (!route.generated) throw new BadRequestError("A batch can hold only the generated routes of models");
      const length = byteLength(JSON.stringify(part.body) ?? "");
      if (length > route.limits.bodyBytes) throw bodyTooLarge(route.limits);

      const matched = [route.path, match.segments] as const;
      const partRequest = { ...incoming, method: part.method, path, matched, body: () => Promise.resolve(part.body) };
      const caller = new Caller(runtime, { env, user, state: { ...state }, trusted: false, incoming: partRequest });
      const header = (name: string): string | null => part.headers?.[name.toLowerCase()] ?? null;
      const request = { ...match, search, header };
      if (!route.writes) refuseConditions(request);
      const partWork = work.nextRequest(caller, mapError);
      const { context, plan } = route.open(request, partWork);
      return await planThrough(partWork, route.middleware, context, plan);
    } catch (error) {
      throw mapError(error);
    }
  }

  return {
    method: "POST",
    path: `${basePath}/batch`,
    operation: "batch",
    enabled: true,
    limits,
    writes: true,
    mayHold: true,
    styled: "all",
    description: {
      summary: "Run several requests, all or nothing",
      body: schemaNamed("restmill.Batch"),
      data: arrayOf(schemaNamed("restmill.BatchResult")),
    },
    middleware: guardMiddleware(api.check, api),
    open: (request, work) => ({
      context: () => requestContext(work.caller, "batch"),
      async plan() {
        if (request.search !== "") throw new InvalidQueryError("A batch takes no parameters");
        refuseConditions(request);
        work.shared.weigh = weigher();
        const outcomes: Outcome<Reply>[] = [];
        for (const part of partsOf(required(await work.caller.request.body()), limits)) {
          outcomes.push(await planPart(work, part, outcomes.length));
        }
        return () => ({
          status: 200,
          data: outcomes.map((outcome) => outcome()).map(({ status, data, meta }) => ({ status, data, meta })),
        });
      },
    }),
  };
}
