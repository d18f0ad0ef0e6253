import { toRich } from "../../core/model/values.ts";
import type { OperationRun } from "../../core/operations/unit-of-work/operation-run.ts";
import type { Action } from "../../core/operations/config/options.ts";
import { notFound, rowOf } from "../../core/operations/unit-of-work/row-set.ts";
import { type RichRow, toRichRow } from "../../core/model/rich-row.ts";
import { allow } from "../../core/operations/access/rules.ts";
import { ALWAYS, and, own } from "../../core/query/filter.ts";
import { readKey } from "../../core/query/keys.ts";
import { allColumns } from "../../core/query/parse-query.ts";

/** The row that a member route is about. */
export interface MemberRow {
  /** As the caller sees it. */
  readonly row: RichRow;
  /** Its stored key, which a public id keeps out of `row`. A composite one is a list. */
  readonly key: unknown;
}

/** Reads the row that a path's segment names. It must pass the read rule, and that of `action`. */
export async function loadMember(run: OperationRun, segment: string, action: Action): Promise<MemberRow> {
  const { caller, entity, work } = run;
  const rule = action === "read" ? ALWAYS : await allow(caller, entity, action);
  await allow(caller, entity, "read");
  run.rowSet = rowOf(caller, run.rowSet, readKey(entity, run.visibleFields.address, segment));

  // No field can have one of these names.
  const keyColumns = entity.key.map((field) => ({ name: `\0${field.name}`, operand: own(field) }));
  const columns = [...allColumns(run.visibleFields), ...keyColumns];
  const where = and(await run.where(), rule);
  const step = { kind: "select", entity, where, columns, includes: [], sort: [] } as const;
  const { rows: [found] } = await work.read(step, { rows: "readable" });
  if (!found) throw notFound(run.rowSet);

  const key = keyColumns.map(({ name, operand }) => toRich(operand.field.type, found[name]));
  for (const { name } of keyColumns) delete found[name];
  const row = toRichRow(entity, found, (other) => caller.visibleFieldsOf(other));
  return { row, key: key.length === 1 ? key[0] : key };
}
