import { type Entity, tableOf } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { now } from "../../model/timestamps.ts";
import { toPlain } from "../../model/values.ts";
import { ALWAYS, and, type Filter } from "../../query/filter.ts";
import type { Source, Values } from "../../store/store.ts";
import { hasHooks, type OperationResult, runBefore } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { outputOf } from "./output.ts";
import { allow } from "../access/rules.ts";
import { writeRows, type WriteSelection, type WriteTarget } from "./target.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";
import { clearReferences } from "./clear-references.ts";

/** Deletes the operation's rows that pass a filter, and returns them as they were. `permanent` skips a soft delete. */
export async function remove(
  run: OperationRun,
  filter: Filter,
  selection: WriteSelection & { readonly permanent?: boolean },
): Promise<Outcome<OperationResult[]>> {
  const { work, caller, entity } = run;
  const deletedAt = selection.permanent ? undefined : run.config.deletedAt;
  const allowed = and(filter, await allow(caller, entity, "delete"));

  async function write(
    own: OperationRun,
    { where, expect, options }: WriteTarget,
  ): Promise<Outcome<OperationResult[]>> {
    const output = await outputOf(own, {
      action: "delete",
      readsBack: deletedAt !== undefined || selection.rows === "keys",
    });
    if (selection.rows !== "keys" || hasHooks(own, "delete")) output.readBack(where);
    const common = { entity, where, returning: output.returning, expect };
    const step = deletedAt
      ? { ...common, kind: "update", values: stamp([deletedAt, ...run.config.stamps]), after: ALWAYS } as const
      : { ...common, kind: "delete" } as const;
    // SQLite does not return a row that the cascade of another has removed first.
    const readsFirst = !deletedAt && selection.rows !== "one" && cascadesToItself(entity);
    const selectFirst = {
      kind: "select",
      entity,
      where,
      columns: output.returning,
      includes: [],
      sort: [],
      lock: true,
    } as const;
    const read = readsFirst ? work.add(selectFirst, { rows: "any" }) : undefined;
    if (!deletedAt) clearReferences(own, where);
    const written = work.add(step, options);
    return output.answers(read ?? written);
  }
  return await writeRows(
    run,
    { action: "delete", allowed, selection },
    () => ({ before: (own) => runBefore(own, "delete"), write }),
  );
}

function cascadesToItself(entity: Entity): boolean {
  const reached = new Set([entity]);
  for (const { foreignKeys } of reached) {
    for (const { link, onDelete } of foreignKeys) {
      if (onDelete !== "cascade") continue;
      if (tableOf(link.target) === tableOf(entity)) return true;
      reached.add(link.target);
    }
  }
  return false;
}

function stamp(fields: readonly Field[]): Values {
  const sources = new Map<Field, Source>();
  for (const field of fields) {
    const { type } = field;
    if (type.kind === "timestamp") sources.set(field, { from: "value", value: toPlain(type, now(type.form)) });
  }
  return { count: 1, sources };
}
