import type { Field } from "../../model/field.ts";
import { ALWAYS, and, equals, type Filter, not, own } from "../../query/filter.ts";
import { parseSort } from "../../query/parse-sort.ts";
import type { Result, Source } from "../../store/store.ts";
import { ValidationError } from "../../support/errors.ts";
import { beforeWrite } from "./before-write.ts";
import { readChange } from "./change.ts";
import { type Draft, serverValues, sourcesOf } from "./draft.ts";
import { guardWrite } from "./write-checks.ts";
import { type Answer, hasHooks } from "../hooks/hooks.ts";
import type { Job } from "../unit-of-work/operation-run.ts";
import { setLinks } from "./links.ts";
import { lockRows } from "./locks.ts";
import { outputOf } from "./output.ts";
import { allow } from "../access/rules.ts";
import { type Aim, type Target, writeRows } from "./target.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";

/** Changes those of the job's rows that pass a filter, as a body says. */
export async function update(job: Job, filter: Filter, body: unknown, aim: Aim): Promise<Outcome<Answer[]>> {
  const { session, entity } = job;
  const rule = await allow(session, entity, "update");
  const change = await readChange(job, body, job.operation === "replace");
  if (change.related.size > 0 && !job.place.key) {
    const [{ name }] = change.related.keys();
    throw new ValidationError([{
      path: name,
      message: "Related rows can be given only for a row that is named by its id",
    }]);
  }
  // Whether a result keeps to its bounds tells something of the row.
  const readable = change.adjusts ? await allow(session, entity, "read") : ALWAYS;
  // Links are written whatever the row's own statement finds, so it has to find the row.
  const rows = change.related.size > 0 ? "one" : aim.rows;
  return await changeRows(job, change, rule, and(filter, change.where, readable, rule), { ...aim, rows });
}

/** Brings back soft-deleted rows. It takes the right to delete them, and is an update to hooks. */
export async function restore(job: Job, filter: Filter, aim: Aim): Promise<Outcome<Answer[]>> {
  const deletedAt = job.policy.deletedAt!;
  const rule = await allow(job.session, job.entity, "delete");
  job.withDeleted = true;
  const sources = new Map<Field, Source>([[deletedAt, { from: "value", value: null }]]);
  const change = { sources, chosen: new Set([deletedAt]), related: new Map() };
  return await changeRows(job, change, rule, and(filter, rule, not(equals(own(deletedAt), null))), aim);
}

/** Gives checked values to the job's rows that are `allowed`. Each must pass `rule` afterwards. */
export function changeRows(
  job: Job,
  change: Draft,
  rule: Filter,
  allowed: Filter,
  aim: Aim,
): Promise<Outcome<Answer[]>> {
  const answers = aim.rows !== "keys" || hasHooks(job, "update");
  return writeRows(job, "update", allowed, aim, async () => {
    const draft = { sources: new Map(change.sources), chosen: new Set(change.chosen), related: change.related };
    if (draft.sources.size + draft.related.size > 0) await addServerValues(job, draft);
    return {
      before: (own) => beforeWrite(own, "update", draft),
      write: (own, target) => writeTarget(own, target, draft, rule, answers),
    };
  });
}

async function addServerValues(job: Job, { sources, chosen }: Draft): Promise<void> {
  const stamps = job.policy.stamps.filter((field) => !sources.has(field));
  if (stamps.length === 0 && !job.policy.options.set) return;
  const stamped = stamps.length > 0 ? await sourcesOf(stamps.map((field) => ({ field, value: undefined })), []) : [];
  for (const [field, source] of [...stamped, ...await serverValues(job, "update")]) {
    sources.set(field, source);
    chosen.add(field);
  }
}

async function writeTarget(
  job: Job,
  { where, expect, options }: Target,
  { sources, chosen, related }: Draft,
  rule: Filter,
  answers: boolean,
): Promise<Outcome<Answer[]>> {
  const { work, entity, place } = job;
  const values = { count: 1, sources };
  const write = sources.size > 0 ? { values, where } : undefined;
  const output = await outputOf(job, "update", [...related.keys()].map(({ name }) => name), !answers, write);
  const { returning } = output;

  // Two lists of links that replace the same one take turns on their row. Hooks read the links before any step runs.
  if (related.size > 0 && work.ledger.begin) await lockRows(job, { where });
  let written: Outcome<Result>;
  if (write) {
    const after = await guardWrite(job, { values, where, rule, chosen });
    written = work.add({ kind: "update", entity, where, after, values, returning, expect }, options);
  } else {
    // With nothing to write, the rows must still be ones that the caller may change.
    if (expect) {
      work.add({ kind: "count", entity, where, expect, lock: related.size > 0 || work.inBatch }, {
        ...options,
        rows: "any",
      });
    }
    const sort = parseSort(entity, undefined, job.viewpoint, []);
    const found = work.add({ kind: "select", entity, where, columns: returning, includes: [], sort }, { rows: "any" });
    written = () => {
      // A list of reads takes no locks, so the row may have gone since it was counted.
      if (found().count < (expect?.min ?? 0)) throw work.tell(options.tooFew?.());
      return found();
    };
  }

  // The change may have moved the row out of its parent or its scopes.
  const moved = place.addressed ?? place.where;
  for (const [relation, given] of related) await setLinks(job, relation, given, moved);
  if (answers) output.readBack(moved);
  return output.answers(written);
}
