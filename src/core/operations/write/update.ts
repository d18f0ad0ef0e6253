import type { Field } from "../../model/field.ts";
import { ALWAYS, and, equals, type Filter, not, own } from "../../query/filter.ts";
import { parseSort } from "../../query/parse-sort.ts";
import type { Result, Source } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import { beforeWrite } from "./before-write.ts";
import { readChange } from "./change.ts";
import { type RowDraft, serverValues, sourcesOf } from "./draft.ts";
import { guardWrite } from "./write-checks.ts";
import { hasHooks, type OperationResult } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { linkWritesOf } from "./link-writes.ts";
import { lockRows } from "./locks.ts";
import { outputOf } from "./output.ts";
import { allow } from "../access/rules.ts";
import { writeRows, type WriteSelection, type WriteTarget } from "./target.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";
import { changeChildren } from "./children.ts";
import { takeImmutable } from "./immutable.ts";
import { guardTenant } from "./tenant-checks.ts";

/** Updates the operation's rows that pass a filter with the values of a body. */
export async function update(
  run: OperationRun,
  filter: Filter,
  body: unknown,
  selection: WriteSelection,
): Promise<Outcome<OperationResult[]>> {
  const { caller, entity } = run;
  const rule = await allow(caller, entity, "update");
  const change = await readChange(run, body);
  if (change.related.size > 0 && !run.rowSet.key) {
    const [{ name }] = change.related.keys();
    throw new ValidationError([{
      path: name,
      message: "Related rows can be given only for a row that is named by its id",
    }]);
  }
  // A bounds error reveals something about the row, so an adjustment needs read access.
  const readable = change.adjusts ? await allow(caller, entity, "read") : ALWAYS;
  // Links are written whatever the row's own statement finds, so it has to find the row.
  const rows = change.related.size > 0 ? "one" : selection.rows;
  return await changeRows(run, change, {
    rule,
    allowed: and(filter, change.where, readable, rule),
    selection: { ...selection, rows },
  });
}

/** Restores soft-deleted rows. It needs the delete rule, and runs the update hooks. */
export async function restore(
  run: OperationRun,
  filter: Filter,
  selection: WriteSelection,
): Promise<Outcome<OperationResult[]>> {
  const { deletedAt } = run.config;
  if (!deletedAt) throw new TypeError(`${run.entity.name} has no softDelete option, so nothing to restore`);
  const rule = await allow(run.caller, run.entity, "delete");
  run.withDeleted = true;
  const sources = new Map<Field, Source>([[deletedAt, { from: "value", value: null }]]);
  const change = { sources, chosen: new Set([deletedAt]), related: new Map() };
  return await changeRows(run, change, {
    rule,
    allowed: and(filter, rule, not(equals(own(deletedAt), null))),
    selection,
  });
}

/** Writes validated values to the operation's rows that pass `allowed`. Each must still pass `rule` afterwards. */
export function changeRows(
  run: OperationRun,
  change: RowDraft,
  { rule, allowed, selection }: { rule: Filter; allowed: Filter; selection: WriteSelection },
): Promise<Outcome<OperationResult[]>> {
  const returnsRows = selection.rows !== "keys" || hasHooks(run, "update");
  return writeRows(run, { action: "update", allowed, selection }, async () => {
    const draft = { sources: new Map(change.sources), chosen: new Set(change.chosen), related: change.related };
    if (draft.sources.size + draft.related.size > 0) await addServerValues(run, draft);
    return {
      before: (own) => beforeWrite(own, "update", draft),
      write: (own, target) => writeTarget(own, target, draft, { rule, returnsRows }),
    };
  });
}

async function addServerValues(run: OperationRun, { sources, chosen }: RowDraft): Promise<void> {
  const stamps = run.config.stamps.filter((field) => !sources.has(field));
  if (stamps.length === 0 && !run.config.options.set) return;
  const stamped = stamps.length > 0 ? await sourcesOf(stamps.map((field) => ({ field, value: undefined })), []) : [];
  for (const [field, source] of [...stamped, ...await serverValues(run, "update")]) {
    sources.set(field, source);
    chosen.add(field);
  }
}

async function writeTarget(
  run: OperationRun,
  { where, expect, options }: WriteTarget,
  draft: RowDraft,
  { rule, returnsRows }: { rule: Filter; returnsRows: boolean },
): Promise<Outcome<OperationResult[]>> {
  const { work, entity, rowSet } = run;
  const { chosen, related } = draft;
  const { paths } = options;
  const sources = await takeImmutable(run, draft, { where, paths });
  const values = { count: 1, sources };
  const write = sources.size > 0 ? { values, where } : undefined;
  const output = await outputOf(run, {
    action: "update",
    nested: [...related.keys()].map(({ name }) => name),
    readsBack: !returnsRows,
    write,
  });
  const { returning } = output;

  // Locking the row serializes two requests that replace its links. Hooks read the links before any step runs.
  if (related.size > 0 && work.shared.begin) await lockRows(run, { where });
  let written: Outcome<Result>;
  if (write) {
    const after = await guardWrite(run, { values, where, rule, chosen, paths });
    guardTenant(run, { values, where, paths });
    written = work.add({ kind: "update", entity, where, after, values, returning, expect }, options);
  } else {
    // With nothing to write, the rows must still be ones that the caller may change.
    if (expect) {
      work.add({ kind: "count", entity, where, expect, lock: related.size > 0 || work.inBatch }, {
        ...options,
        rows: "any",
      });
    }
    const sort = parseSort(entity, undefined, run.queryContext, []);
    const found = work.add({ kind: "select", entity, where, columns: returning, includes: [], sort }, { rows: "any" });
    written = () => {
      // A list of reads takes no locks, so the row may have gone since it was counted.
      if (found().count < (expect?.min ?? 0)) throw work.mapError(options.tooFew?.());
      return found();
    };
  }

  // The change may have moved the row out of its parent or its scopes.
  const moved = rowSet.addressed ?? rowSet.where;
  for (const [relation, given] of related) {
    if (relation.kind === "manyToMany") await linkWritesOf(relation).setLinks(run, relation, given, moved);
    else if (relation.many) {
      const patch = (own: OperationRun, body: unknown, one: WriteSelection) => update(own, ALWAYS, body, one);
      await changeChildren(run, relation, { given, parent: { ...rowSet, where: moved }, patch });
    } else {
      const message = "This row can be given on create only; change it by its own routes";
      throw new ValidationError([{ path: relation.name, message }]);
    }
  }
  if (returnsRows) output.readBack(moved);
  return output.answers(written);
}
