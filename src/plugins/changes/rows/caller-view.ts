import type { Entity } from "../../../core/model/entity.ts";
import type { Field } from "../../../core/model/field.ts";
import type { Caller } from "../../../core/operations/access/caller.ts";
import { Restrictor } from "../../../core/operations/access/restrict.ts";
import { allow, visibleOf } from "../../../core/operations/access/rules.ts";
import { hasHooks, withLaterHooks } from "../../../core/operations/hooks/hooks.ts";
import { beforeRead, callerFilter } from "../../../core/operations/read/read.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import { UnitOfWork } from "../../../core/operations/unit-of-work/unit-of-work.ts";
import { ALWAYS, and, type Filter } from "../../../core/query/filter.ts";
import { parseProjection } from "../../../core/query/parse-query.ts";
import type { Column } from "../../../core/query/query.ts";
import type { Row, Select } from "../../../core/store/store.ts";
import { BadRequestError } from "../../../core/support/errors.ts";
import type { LoggedModel, LogStorage } from "../log/change.ts";
import { type FilterPart, leavesOf, sourcesOf, withoutPaths } from "./filter-parts.ts";

/** What one caller gets of a model through `list` or `read`, with all rules, scopes and hooks worked out. */
export interface CallerView {
  /** The rows that they get. It has no paths. */
  readonly filter: Filter;
  readonly columns: readonly Column[];
  /** If there are hooks after a read: gives a row as they leave it, or `undefined` if they drop it. */
  readonly shape: ((row: Row) => Promise<unknown>) | undefined;
}

/** Checks the read rule and runs the `before` hooks, as the operation of the run would. */
export async function viewOf(run: OperationRun, model: LoggedModel): Promise<CallerView> {
  const { caller, entity } = run;
  if (run.work.inBatch) throw new BadRequestError("A batch cannot read the change log; ask in a request of its own");
  const rule = await allow(caller, entity, "read");
  if (hasHooks(run, "read", "before")) await beforeRead(run);
  const columns = parseProjection(entity, { select: run.query.select }, run.queryContext).columns.filter((
    { operand },
  ) => operand.derived?.kind !== "count" && sourcesOf(operand).every((field) => model.fields.includes(field)));
  const where = and(await run.where(), callerFilter(run));
  const select = await restricted(caller, { kind: "select", entity, where, columns, includes: [], sort: [] });
  const hasLaterHooks = (["after", "respond", "committed"] as const).some((phase) => hasHooks(run, "read", phase));
  return {
    filter: withoutPaths(and(rule, select.where)),
    columns: select.columns,
    shape: hasLaterHooks ? (row) => throughHooks(run, row) : undefined,
  };
}

/** Adds the read rule of each related model. Rules are async, so a first pass finds the models. */
async function restricted(caller: Caller, select: Select): Promise<Select> {
  const rules = new Map<Entity, Filter>();
  new Restrictor((entity) => (rules.set(entity, ALWAYS), ALWAYS), true).step(select, ALWAYS);
  if (rules.size === 0) return select;
  for (const entity of rules.keys()) rules.set(entity, await visibleOf(caller, entity));
  return new Restrictor((entity) => rules.get(entity) ?? ALWAYS, true).step(select, ALWAYS) as Select;
}

/** Hooks get one row at a time, as it could not otherwise be told what they have made of each. */
async function throughHooks(run: OperationRun, row: Row): Promise<unknown> {
  const work = new UnitOfWork(run.caller);
  const inner = run.forRow(run.rowSet, work);
  Object.assign(inner.context, { preResult: run.context.preResult });
  const isList = run.operation === "list";
  const result = isList ? { data: [row], meta: { limit: 1, nextCursor: null } } : { data: row };
  const { data } = await work.perform(() => withLaterHooks<{ data: unknown }>(inner, "read", () => result));
  if (!isList) return data ?? undefined;
  if (Array.isArray(data)) return data[0];
  throw new TypeError(`The read hooks of ${run.entity.name} must leave ctx.result a list, for its feed to have rows`);
}

/** The refusal of a request that the log cannot answer exactly. */
export function unanswerable(why: string): BadRequestError {
  return new BadRequestError(`The change log cannot answer this: ${why}`, { code: "CHANGES_UNAVAILABLE" });
}

/** Throws if the database has rules of its own for a model's rows, as those cannot be tested on images. */
export async function refuseRowSecurity(storage: LogStorage, model: LoggedModel): Promise<void> {
  if (await storage.hidesRows?.(model)) throw unanswerable(`the table of ${model.entity.name} has row-level security`);
}

/** Throws unless a part of a filter can be tested on a model's images. */
export function requireTestable({ entity, filter, fields }: FilterPart, model: LoggedModel, caller: Caller): void {
  const nameOf = (field: Field): string =>
    caller.visibleFieldsOf(entity).attributes.has(field.name)
      ? `${entity.name}.${field.name}`
      : `a field of ${entity.name}`;
  const omitted = fields.find((field) => !model.fields.includes(field));
  if (omitted) throw unanswerable(`its rule or filter tests ${nameOf(omitted)}, which the log omits`);
  for (const leaf of leavesOf(filter)) {
    if (leaf.type === "expression") throw unanswerable(`its rule or filter has SQL about ${entity.name}`);
    if ("operand" in leaf && leaf.operand.path.length > 0) {
      throw unanswerable(`its rule or filter tests a flattened field of ${entity.name} that picks one of many rows`);
    }
    if (leaf.type !== "compare" && leaf.type !== "in") continue;
    const { type } = leaf.operand.field;
    if (type.kind !== "text" || !type.native || /^(?:text|varchar|character varying)\b/.test(type.native)) continue;
    // Such types as citext, inet and enums have an order of their own, and all but enums their own equality.
    if (!type.options || (leaf.type === "compare" && leaf.operator !== "eq")) {
      throw unanswerable(`its rule or filter tests ${nameOf(leaf.operand.field)}, which only Postgres can compare`);
    }
  }
}
