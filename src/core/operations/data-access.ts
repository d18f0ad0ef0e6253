import type { Entity } from "../model/entity.ts";
import { type Plain, reasonOf, ValueError } from "../model/field-type.ts";
import { toPlain, toRich } from "../model/values.ts";
import { ALWAYS, type Filter } from "../query/filter.ts";
import { resolveGroup } from "../query/groups.ts";
import { AGGREGATE_KEYS } from "../query/parse-aggregate.ts";
import { isKyselyExpression } from "../query/parse-filter.ts";
import { checkKeys, QUERY_KEYS } from "../query/parse-query.ts";
import { namesOf } from "../query/parse-sort.ts";
import type { Row } from "../store/store.ts";
import { BadRequestError } from "../support/errors.ts";
import { isPlainObject, toList } from "../support/objects.ts";
import { show } from "../support/text.ts";
import type { LooseAccess } from "./config/context.ts";
import { create, newRowsOf } from "./write/create.ts";
import { remove } from "./write/delete.ts";
import type { OperationResult } from "./hooks/hooks.ts";
import { OperationRun } from "./unit-of-work/operation-run.ts";
import type { Operation, ScopeUse } from "./config/options.ts";
import { allOf, rowOf } from "./unit-of-work/row-set.ts";
import { aggregate, callerFilter, count, distinct, find } from "./read/read.ts";
import { type RichRow, toRichRow } from "../model/rich-row.ts";
import { allow } from "./access/rules.ts";
import { projectOutput } from "./write/output.ts";
import { restore, update } from "./write/update.ts";
import { upsert } from "./write/upsert.ts";
import type { Outcome, UnitOfWork } from "./unit-of-work/unit-of-work.ts";

/** One call of a method of `api.models.X`. It adds its steps to a unit of work. */
export type OperationPlan = (work: UnitOfWork) => Promise<Outcome<unknown>>;

const SCOPING = ["scopes", "withDeleted", "timezone"];
const PROJECTION = ["select", "include"];
const FIND_ALL_KEYS = [...QUERY_KEYS.filter((key) => key !== "limit"), ...SCOPING];

/** The methods of `api.models.X`. Each gives a plan, which can run by itself or within a batch. */
export function plansFor(
  entity: Entity,
): {
  [Method in keyof LooseAccess]: (
    first?: unknown,
    second?: unknown,
    third?: unknown,
  ) => OperationPlan;
} {
  /** Wraps an operation as a plan. */
  const plan =
    (operation: Operation, perform: (run: OperationRun) => Promise<Outcome<unknown>>): OperationPlan => async (work) =>
      await perform(new OperationRun(work, allOf(entity), operation));

  function take(run: OperationRun, method: string, options: unknown, keys: readonly string[]): OperationRun {
    const { scopes, withDeleted, ...query } = checkKeys(`${entity.name}.${method}`, options ?? {}, keys);
    if (method === "findMany" && query.limit === undefined) {
      throw new TypeError(`${entity.name}.${method} needs a limit; to read every row, use findAll`);
    }
    return Object.assign(run, {
      query,
      withDeleted: withDeleted === true,
      scopes: [...run.scopes, ...scopes as ScopeUse[] ?? []],
    });
  }

  /** Anything but an object is no options, so that `rows.map(Model.create)` works. */
  async function project(run: OperationRun, options: unknown, rows?: number): Promise<void> {
    if (!isPlainObject(options)) return;
    Object.assign(run.query, checkKeys(`A write to ${entity.name}`, options, PROJECTION));
    await allow(run.caller, entity, run.operation === "create" ? "create" : "update");
    await projectOutput(run, rows);
  }

  const found = async (run: OperationRun): Promise<Outcome<RichRow[]>> => {
    const answer = await find(run);
    return () => (answer().data as Row[]).map((row) => rich(run, row));
  };

  function requireFilter(method: string, where: unknown): unknown {
    if (isFilter(where)) return where;
    throw new TypeError(
      `${entity.name}.${method} takes a filter, not ${show(where)}; for every row, write { and: [] }`,
    );
  }

  async function deleteRows(
    run: OperationRun,
    method: string,
    which: unknown,
    options: unknown,
  ): Promise<Outcome<number>> {
    const permanent = checkKeys(`${entity.name}.${method}`, options ?? {}, ["permanent"]).permanent === true;
    run.withDeleted = permanent;
    const answers = await remove(run, await filterFor(run, which), { rows: "keys", permanent });
    return () => answers().length;
  }

  return {
    findMany: (options: unknown) =>
      plan("list", (run) => found(take(run, "findMany", options, [...FIND_ALL_KEYS, "limit"]))),
    findAll: (options: unknown) => plan("list", (run) => found(take(run, "findAll", options, FIND_ALL_KEYS))),
    findOne: (which: unknown, options: unknown) =>
      plan("read", async (run) => {
        take(run, "findOne", options, ["select", "include", "sort", ...SCOPING]);
        Object.assign(run.query, { limit: 1, where: targetRows(run, which) });
        const rows = await found(run);
        return () => rows()[0] ?? null;
      }),
    count: (options: unknown) =>
      plan("count", async (run) => {
        const answer = await count(take(run, "count", options, ["where", ...SCOPING]));
        return () => answer().data;
      }),
    distinct: (field: unknown, options: unknown) =>
      plan("distinct", async (run) => {
        if (typeof field !== "string") throw new TypeError(`${entity.name}.distinct takes a name, not ${show(field)}`);
        const answer = await distinct(take(run, "distinct", options, ["where", "limit", ...SCOPING]), field);
        return () => (answer().data as Plain[]).map(richReader(run, field));
      }),
    aggregate: (options: unknown) =>
      plan("aggregate", async (run) => {
        const answer = await aggregate(take(run, "aggregate", options, [...AGGREGATE_KEYS, ...SCOPING]));
        return () => withRichValues(run, answer().data as Row[]);
      }),

    create: (values: unknown, options: unknown) =>
      plan("create", async (run) => {
        await project(run, options);
        return first(run, await create(run, [{ body: values, path: "", parents: [] }]));
      }),
    createMany: (list: unknown, options: unknown) =>
      plan("create", async (run) => {
        if (!Array.isArray(list)) throw new TypeError(`${entity.name}.createMany takes an array, not ${show(list)}`);
        await project(run, options, list.length);
        const answers = await create(run, newRowsOf(run, list));
        return () => answers().map(({ data }) => rich(run, data as Row));
      }),
    upsert: (values: unknown, options: unknown) =>
      plan("create", async (run) => {
        const { on = [], ...projection } = checkKeys(`${entity.name}.upsert`, options ?? {}, ["on", ...PROJECTION]);
        await project(run, projection);
        const upserted = await upsert(run, [{ body: values, path: "", parents: [] }], namesOf("on", on));
        return first(run, () => upserted().answers);
      }),
    update: (which: unknown, values: unknown, options: unknown) =>
      plan("patch", async (run) => {
        const filter = await filterFor(run, which);
        await project(run, options);
        // The row is read again in the same way as it was found.
        if (run.work.projectedRows && !keepsKey(run, values)) {
          throw new TypeError(`${entity.name}.update takes select and include only with a key that it does not change`);
        }
        return first(run, await update(run, filter, values, { rows: "any" }));
      }),
    updateMany: (where: unknown, values: unknown) =>
      plan("patch", async (run) => {
        const filter = await filterFor(run, requireFilter("updateMany", where));
        const answers = await update(run, filter, values, { rows: "keys" });
        return () => ({ count: answers().length });
      }),
    deleteMany: (where: unknown, options: unknown) =>
      plan("delete", async (run) => {
        const count = await deleteRows(run, "deleteMany", requireFilter("deleteMany", where), options);
        return () => ({ count: count() });
      }),
    delete: (which: unknown, options: unknown) =>
      plan("delete", async (run) => {
        const count = await deleteRows(run, "delete", which, options);
        return () => ({ deleted: count() });
      }),
    restore: (which: unknown) =>
      plan("restore", async (run) => {
        if (!run.config.deletedAt) {
          throw new TypeError(`${entity.name} has no softDelete option, so nothing to restore`);
        }
        return first(run, await restore(run, await filterFor(run, which), { rows: "any" }));
      }),
  };
}

function richReader({ entity, queryContext }: OperationRun, name: string): (value: Plain) => unknown {
  const [{ field }] = resolveGroup(entity, name, queryContext);
  return (value) => toRich(field.type, value);
}

/** Converts, in place, the values of groups that are values of a field. A sum or an average stays a number or text. */
function withRichValues(run: OperationRun, groups: readonly RichRow[]): readonly RichRow[] {
  for (const part of ["group", "min", "max"]) {
    const all = groups.map((group) => group[part]).filter(isPlainObject);
    for (const name of Object.keys(all[0] ?? {})) {
      const read = richReader(run, name);
      for (const values of all) values[name] = read(values[name] as Plain);
    }
  }
  return groups;
}

function rich({ entity, caller }: OperationRun, row: Row): RichRow {
  // A hook may have replaced the result with any value.
  return isPlainObject(row) ? toRichRow(entity, row, (other) => caller.visibleFieldsOf(other)) : row;
}

function first(run: OperationRun, answers: Outcome<readonly OperationResult[]>): Outcome<RichRow | null> {
  return () => answers().length > 0 ? rich(run, answers()[0].data as Row) : null;
}

function isFilter(which: unknown): boolean {
  return isPlainObject(which) || typeof which === "function" || isKyselyExpression(which);
}

/** Given a key, narrows the run to that row. Given a filter, returns it. */
function targetRows(run: OperationRun, which: unknown): unknown {
  const { entity, visibleFields: { address } } = run;
  if (which === undefined || (isPlainObject(which) && Object.keys(which).length === 0)) {
    throw new TypeError(`Name the rows of ${entity.name} by a key or a filter; to mean every row, write { and: [] }`);
  }
  if (isFilter(which)) return which;
  const parts = toList(which);
  try {
    if (parts.length !== address.length) {
      throw new ValueError(`Expected [${address.map(({ name }) => name).join(", ")}]`);
    }
    run.rowSet = rowOf(run.caller, run.rowSet, address.map(({ field }, i) => toPlain(field.type, parts[i])));
    return undefined;
  } catch (error) {
    throw new BadRequestError(`This cannot be the id of ${entity.name}: ${reasonOf(error)}`, { code: "INVALID_ID" });
  }
}

/** What a write's rows must pass beside its key. A filter finds only rows that may be read. */
async function filterFor(run: OperationRun, which: unknown): Promise<Filter> {
  run.query.where = targetRows(run, which);
  if (run.query.where === undefined) return ALWAYS;
  const readable = await allow(run.caller, run.entity, "read");
  run.rowSet = { entity: run.entity, where: callerFilter(run) };
  return readable;
}

function keepsKey({ rowSet: { key }, visibleFields }: OperationRun, values: unknown): boolean {
  return key !== undefined && visibleFields.address.every(({ name }, i) => (Object(values)[name] ?? key[i]) === key[i]);
}
