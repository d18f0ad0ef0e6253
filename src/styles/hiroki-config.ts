// deno-lint-ignore-file no-explicit-any -- Hiroki's hooks and middleware take documents of any shape
import type { ModelOptions } from "../core/api/model.ts";
import type { HookContext, Middleware, OperationContext, Reply } from "../core/operations/config/context.ts";
import type { BehaviourOptions, Operation } from "../core/operations/config/options.ts";
import { keyOfParameter } from "../core/query/parse-url.ts";
import {
  A_BOOLEAN,
  A_COUNT,
  A_FUNCTION,
  AN_OBJECT,
  ANYTHING,
  ConfigErrors,
  each,
  NAMES,
} from "../core/support/config-errors.ts";
import { toJson } from "../core/support/json.ts";
import type { LogOptions } from "../core/support/log.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { show } from "../core/support/text.ts";

type HirokiBody = Record<string, any>;
type HirokiHook<Given, Result = unknown> = (given: Given, ctx: { modelName: string }) => Result;
type BodyHook = HirokiHook<HirokiBody, HirokiBody | void | Promise<HirokiBody | void>>;
type HirokiMiddleware = (
  ctx: { path: string; method: string; body?: HirokiBody; query?: HirokiBody },
  next: () => Promise<any>,
) => unknown;

/** What Hiroki's `importModel` takes as its second argument. */
export interface HirokiModelConfig<Field extends string = string> extends LogOptions {
  readonly allowedFields?: readonly Field[];
  readonly basePath?: string;
  readonly disabledMethod?: readonly string[];
  readonly disabledPluralize?: boolean;
  readonly hooks?: {
    readonly beforeCreate?: BodyHook;
    readonly beforeUpdate?: BodyHook;
    readonly beforeDelete?: HirokiHook<string>;
    readonly afterCreate?: HirokiHook<any>;
    readonly afterUpdate?: HirokiHook<any>;
    readonly afterDelete?: HirokiHook<any>;
  };
  readonly middleware?: readonly HirokiMiddleware[];
  readonly queryLimits?: { readonly [Name in "maxFilters" | "maxInValues" | "maxRegexLength"]?: number };
}

/** The same as options of `model`. */
export type HirokiModelOptions<Field extends string> =
  & LogOptions
  & Pick<ModelOptions, "basePath" | "pluralize" | "limits" | "operations" | "middleware" | "hooks">
  & { readonly allowedFields?: readonly Field[] };

/** The operations behind each of Hiroki's methods. The others follow these. */
const OPERATIONS_OF: Readonly<Record<string, readonly Operation[]>> = {
  GET: ["list", "search", "count", "distinct", "aggregate", "read"],
  POST: ["create", "link"],
  PUT: ["patch", "replace"],
  DELETE: ["delete", "restore", "unlink"],
};

/** Turns Hiroki's options for a model into restmill's. */
export function modelOptionsOf<const Field extends string = never>(
  config: HirokiModelConfig<Field>,
): HirokiModelOptions<Field> {
  checkConfig(config);
  const { disabledMethod = [], disabledPluralize, hooks, middleware, queryLimits, ...same } = config;
  const operations: Exclude<BehaviourOptions["operations"], false | undefined> = {};
  if (config.allowedFields) {
    const stripping = { middleware: keepingOnly(config.allowedFields) };
    Object.assign(operations, { create: stripping, patch: stripping });
  }
  for (const name of disabledMethod.flatMap((method) => OPERATIONS_OF[method.toUpperCase()])) {
    Object.assign(operations, { [name]: false });
  }
  const { maxFilters, maxInValues, maxRegexLength } = queryLimits ?? {};
  return withoutUndefined({
    ...same,
    operations,
    pluralize: disabledPluralize === undefined ? undefined : !disabledPluralize,
    limits: withoutUndefined({ filterConditions: maxFilters, listValues: maxInValues, regexLength: maxRegexLength }),
    hooks: hooks && hooksOf(hooks),
    middleware: middleware?.map(middlewareOf),
  });
}

function withoutUndefined<T extends object>(object: T): T {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T;
}

function checkConfig(config: HirokiModelConfig): void {
  const configErrors = new ConfigErrors();
  const where = "hiroki.modelOptions()";
  const elsewhere = (place: string) => ({ expects: `left out; use ${place}`, accepts: () => false });
  configErrors.checkOptions(where, config, {
    ...each(["basePath", "logger", "logLevel"], ANYTHING),
    ...each(["hooks", "queryLimits"], AN_OBJECT),
    allowedFields: NAMES,
    disabledPluralize: A_BOOLEAN,
    disabledMethod: {
      expects: "a list of GET, POST, PUT and DELETE",
      accepts: (list) => Array.isArray(list) && list.every((name) => String(name).toUpperCase() in OPERATIONS_OF),
    },
    middleware: {
      expects: "a list of functions",
      accepts: (list) => Array.isArray(list) && list.every(A_FUNCTION.accepts),
    },
    fastUpdate: elsewhere("hiroki.with({ fastUpdate })"),
    adapter: elsewhere("the model's database option"),
    disabledFields: elsewhere("writeOnly() on each of those fields"),
  });
  configErrors.throwIfAny();
  const hookNames = ["Create", "Update", "Delete"].flatMap((action) => [`before${action}`, `after${action}`]);
  configErrors.checkOptions(`${where} hooks`, config.hooks ?? {}, each(hookNames, A_FUNCTION));
  const limitNames = ["maxFilters", "maxInValues", "maxRegexLength"];
  configErrors.checkOptions(`${where} queryLimits`, config.queryLimits ?? {}, each(limitNames, A_COUNT));
  configErrors.throwIfAny();
}

/** The model's own `allowedFields` drops its other fields. This also drops the names that it does not have. */
function keepingOnly(allowed: readonly string[]): Middleware {
  return async (ctx, next) => {
    const isJson = /json/i.test(ctx.request.headers.get("content-type") ?? "");
    for (const body of isJson ? [await ctx.body()].flat().filter(isPlainObject) : []) {
      for (const name of Object.keys(body)) if (!allowed.includes(name)) delete body[name];
    }
    return await next();
  };
}

function hooksOf(hooks: NonNullable<HirokiModelConfig["hooks"]>): BehaviourOptions["hooks"] {
  const { beforeCreate, beforeUpdate, beforeDelete, afterCreate, afterUpdate, afterDelete } = hooks;
  // Hiroki's after hooks are awaited, and cannot undo the write.
  const after = (hook: HirokiHook<any> | undefined) =>
    hook && ((ctx: HookContext) => hook(ctx.row, { modelName: ctx.model }));
  const idOf = ({ entity, existing }: HookContext): string =>
    entity.exposed.address.map(({ name }) => existing[name]).join();
  return {
    create: withoutUndefined({ before: beforeCreate && replacingValues(beforeCreate), respond: after(afterCreate) }),
    update: withoutUndefined({ before: beforeUpdate && replacingValues(beforeUpdate), respond: after(afterUpdate) }),
    delete: withoutUndefined({
      before: beforeDelete && ((ctx: HookContext) => beforeDelete(idOf(ctx), { modelName: ctx.model })),
      respond: after(afterDelete),
    }),
  };
}

/** What the hook returns is what is written. As in Mongoose, a name that the model lacks is dropped. */
function replacingValues(hook: BodyHook): (ctx: HookContext) => Promise<void> {
  return async (ctx) => {
    // A new row has null for each field that was left out.
    const body = Object.fromEntries(Object.entries(ctx.values).filter(([, value]) => ctx.existing || value !== null));
    const nulls = Object.entries(ctx.values).filter(([name]) => !(name in body));
    const returned = await hook(body, { modelName: ctx.model }) ?? body;
    if (!isPlainObject(returned)) {
      throw new TypeError(`A before hook of ${ctx.model} must return the body, not ${show(returned)}`);
    }
    const given = Object.entries(returned).filter(([name]) => ctx.entity.fields.has(name));
    ctx.values = Object.fromEntries([...nulls, ...given]);
  };
}

function middlewareOf(middleware: HirokiMiddleware): Middleware {
  return async (ctx, next) => {
    // `ctx.method` is that of the default style, so a guard on PUT would never see one.
    const method = Object.keys(OPERATIONS_OF).find((name) => OPERATIONS_OF[name].some((is) => is === ctx.operation)) ??
      ctx.method;
    const isJson = /json/i.test(ctx.request.headers.get("content-type") ?? "");
    const body = isJson && (method === "POST" || method === "PUT") ? await ctx.body() : undefined;
    const url = new URL(ctx.request.url);
    const given = { path: ctx.path + url.search, method, body, query: queryOf(ctx, url.searchParams) };
    const asked = toJson(given.query);

    let reply: Reply | undefined;
    const data = await middleware(given, async () => {
      // To go on would drop a filter that may be all that keeps other users' rows out.
      if (toJson(given.query) !== asked || given.body !== body) {
        throw new TypeError(`Middleware of ${ctx.model} changed ctx.query or replaced ctx.body; use a rule or a hook`);
      }
      return (reply = await next()) instanceof Response ? reply : reply.data;
    });
    if (reply && (data === undefined || data === reply || data === reply.data)) return reply;
    return { status: 200, ...reply, version: undefined, data };
  };
}

/** The parts of a `HirokiQuery`, with the values of filters as text. */
function queryOf({ params }: OperationContext, parameters: URLSearchParams): HirokiBody {
  const query: HirokiBody = { id: params.id, where: [] };
  for (const [name, value] of parameters) {
    const [, field, op = "eq"] = /^where\[([^\]]+)\](?:\[\$?([^\]]+)\])?$/.exec(name) ?? [];
    const key = keyOfParameter(name);
    const names = value.split(/[\s,]+/).filter(Boolean);
    if (field) query.where.push({ field, op, value: op === "in" || op === "nin" ? value.split(",") : value });
    else if (key === "limit" || key === "offset") query[key] = Number(value);
    else if (key === "select") query.select = names;
    else if (key === "sort") {
      query.sort = names.map((term) => ({ field: term.replace(/^-/, ""), dir: term[0] === "-" ? "desc" : "asc" }));
    } else if (key === "include") query.populate = value;
    else if (key === "where") query.conditions = JSON.parse(value);
  }
  return query;
}
