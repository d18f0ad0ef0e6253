import type { Attribute } from "../../model/entity.ts";
import { isNumeric, type Plain } from "../../model/field-type.ts";
import { limitError } from "../../model/limits.ts";
import { ALWAYS, and, type Filter, operandOf } from "../../query/filter.ts";
import { writeKey } from "../../query/key-text.ts";
import { InvalidQueryError } from "../../support/errors.ts";
import { show } from "../../support/text.ts";
import { allow } from "../access/rules.ts";
import type { OperationResult } from "../hooks/hooks.ts";
import { planSubOperation } from "../hooks/middleware.ts";
import { beforeRead, callerFilter, weighedFilter } from "../read/read.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { allOf, requireParent } from "../unit-of-work/row-set.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";
import { readChange } from "./change.ts";
import { remove } from "./delete.ts";
import { ALL_KEYS, lockRows } from "./locks.ts";
import { update } from "./update.ts";

/** Patches, or without a body deletes, all rows that match the caller's filter. Until `confirm` it only lists them. */
export async function changeMatching(
  run: OperationRun,
  action: "update" | "delete",
  body?: unknown,
): Promise<Outcome<OperationResult>> {
  const { work, caller, entity, visibleFields, queryContext: { limits } } = run;
  const rule = await allow(caller, entity, action);
  // A filter on rows that the caller may not read would reveal their contents.
  const readable = await allow(caller, entity, "read");
  if (callerFilter(run) === ALWAYS && !run.rowSet.parent) {
    throw new InvalidQueryError(`To ${action} many rows, give a filter that says which`);
  }
  const { confirm: confirmed = false } = run.query;
  if (typeof confirmed !== "boolean") {
    throw new InvalidQueryError(`confirm must be true or false, not ${show(confirmed)}`);
  }
  const own = await listedRows(run);
  requireParent(work, run.rowSet);

  let keys: Outcome<(readonly Plain[])[]>;
  if (confirmed) {
    const [filter, selection] = [and(own, readable), { rows: "keys" }] as const;
    await lockRows(run, { where: and(await run.where(), filter, rule), advisoryLocks: ALL_KEYS });
    const answers = await (action === "delete" ? remove(run, filter, selection) : update(run, filter, body, selection));
    keys = () => answers().map(({ key }) => key!);
  } else {
    if (action === "update") await readChange(run, body);
    const where = and(await run.where(), own, rule);
    const options = { rows: "readable", tooMany: () => limitError(limits, "bulkRows") } as const;
    work.add({ kind: "count", entity, where, expect: { min: 0, max: limits.bulkRows } }, options);
    const columns = visibleFields.address.map((attribute) => ({ name: attribute.name, operand: operandOf(attribute) }));
    const found = work.add({ kind: "select", entity, where, columns, includes: [], sort: [] }, options);
    keys = () => found().rows.map((row) => columns.map(({ name }) => row[name]));
  }
  return () => {
    const ids = keys().sort(byAddress(visibleFields.address)).map((key) => key.length === 1 ? key[0] : writeKey(key));
    return { data: { count: ids.length, ids, confirmed } };
  };
}

/** The rows that a list with the same filter would return. A write must not reach or reveal rows that a list hides. */
export function listedRows(run: OperationRun): Promise<Filter> {
  return planSubOperation(run, allOf(run.entity), "list", async (listing) => {
    const filterOf = ({ query: { where, timezone } }: OperationRun): object => ({ where, timezone });
    Object.assign(listing.query, filterOf(run));
    await beforeRead(listing);
    Object.assign(run.query, filterOf(listing));
    return and(await listing.where(), weighedFilter(listing));
  });
}

/** A write gives its rows in no order that databases agree on. */
function byAddress(address: readonly Attribute[]): (a: readonly Plain[], b: readonly Plain[]) => number {
  return (a, b) => {
    const i = a.findIndex((value, at) => value !== b[at]);
    if (i < 0) return 0;
    return (isNumeric(address[i].field.type) && Number(a[i]) - Number(b[i])) || (String(a[i]) < String(b[i]) ? -1 : 1);
  };
}
