import { type ExpressionIndex, uniqueOver } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import type { Plain } from "../../model/field-type.ts";
import { ALWAYS, and, type Filter, not, own } from "../../query/filter.ts";
import { isLong } from "../../store/budget.ts";
import type { StepFailure } from "../../store/failure.ts";
import type { Insert, Source, Values } from "../../store/store.ts";
import { InvalidQueryError, ValidationError } from "../../support/errors.ts";
import { didYouMean, show } from "../../support/text.ts";
import { withErrorPath } from "../unit-of-work/error-paths.ts";
import { droppedError, duplicateError } from "../unit-of-work/constraint-errors.ts";
import { createDrafted } from "./create.ts";
import { serverValues } from "./draft.ts";
import { noteChange, runsForRows } from "./existing.ts";
import { guardWrite, keepsValue, outsideRuleError } from "./write-checks.ts";
import { hasHooks, type OperationResult } from "../hooks/hooks.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import { ALL_KEYS, lockRows, locksForKeys, looseKey } from "./locks.ts";
import { planSubOperation } from "../hooks/middleware.ts";
import { draftRows, groupDrafts, type NewDraft, type NewRow, valuesOf } from "./new-rows.ts";
import { outputOf } from "./output.ts";
import { requireParent } from "../unit-of-work/row-set.ts";
import { allow } from "../access/rules.ts";
import { changeRows } from "./update.ts";
import type { Outcome, StepOptions } from "../unit-of-work/unit-of-work.ts";
import { requireKept, requireShown } from "./immutable.ts";
import { guardTenant } from "./tenant-checks.ts";
import { indexedValue } from "../../model/unique-options.ts";

/** The answers of an upsert, and whether its first row is a new one. */
export interface Upserted {
  readonly answers: OperationResult[];
  readonly created: boolean;
}

/** The rows of an upsert, with the fields that name them. */
export interface Named {
  readonly drafts: readonly NewDraft[];
  readonly on: readonly Field[];
  /** The index over those fields, if it ignores case or soft-deleted rows. */
  readonly index?: ExpressionIndex;
}

/** The values by which some of an upsert's rows are found, with any further fields that they must match. */
function amongOf({ on, index }: Named, drafts: readonly NewDraft[], further: readonly Field[] = []): Values {
  return { ...valuesOf(drafts, [...on, ...further]), ...index && { index } };
}

/**
 * Adds rows, or changes those that have the same values in some unique fields. The default is the row's address.
 * It is a patch as well as a create, so it also goes by that operation's switch, scopes and middleware.
 * Where it is one part of a larger write, it adds itself to `parts`.
 */
export function upsert(
  run: OperationRun,
  rows: readonly NewRow[],
  names: readonly string[],
  parts?: Named[],
): Promise<Outcome<Upserted>> {
  return planSubOperation(run, run.rowSet, "patch", async (patch) => {
    const { caller, entity } = run;
    const rules = { create: await allow(caller, entity, "create"), update: await allow(caller, entity, "update") };
    if (caller.incoming && !run.config.bulk.patch && (parts || rows.length > 1)) {
      throw new InvalidQueryError(`An upsert of many rows changes them, and bulk patch is off for ${entity.name}`);
    }
    const { on, index } = matchedFields(run, names);
    const drafts = await draftRows(run, rows);
    const named = { drafts, on, index };
    checkRows(run, named);
    const changeable = and(await patch.where(), rules.update);
    if (drafts.length > (parts ? 0 : 1)) {
      // The first part of a larger write does not know which keys the others name.
      const advisoryLocks = parts ? ALL_KEYS : locksForKeys(drafts.map((draft) => keyOf(draft, on)));
      await lockRows(run, { where: changeable, among: amongOf(named, drafts), advisoryLocks });
    }
    if (run.work.projectedRows) patch.query = { select: run.query.select, include: run.query.include, ...patch.query };
    // One statement cannot choose between hooks.
    const hooked = hasHooks(run, "create") || hasHooks(run, "update");
    const outcome = await (hooked ? oneByOne : allAtOnce)({ ...named, run, patch, rules, changeable });
    parts?.push(named);
    noteChange(run);
    return outcome;
  });
}

/**
 * Fails the unit of work unless the write leaves as many rows as were sent. Only the database knows which texts a
 * column treats as equal: with `collate nocase`, a@x equals A@x.
 */
export function requireDistinct({ work, entity }: OperationRun, named: Named): void {
  const { drafts, on } = named;
  if (drafts.length < 2 || !on.some(({ type }) => type.kind === "text")) return;
  function tooFew(): Error {
    // The database does not tell which two, but those that differ only in case or spaces are likely.
    const seen = new Set<string>();
    const path = drafts.find((draft) => seen.size === seen.add(looseKey(keyOf(draft, on))).size)?.path ?? "";
    const message = path
      ? `An earlier row names the same ${entity.name}, as the database compares them`
      : `Two rows name the same ${entity.name}, or a trigger has changed what names one`;
    return new ValidationError([{ path, message }]);
  }
  const among = amongOf(named, drafts);
  work.add({ kind: "count", entity, where: ALWAYS, among, expect: { min: drafts.length } }, { rows: "any", tooFew });
}

/** The values by which a row is named, as far as they are known before the write. */
export function keyOf({ sources }: NewDraft, on: readonly Field[]): Plain[] {
  return on.map((field) => sources.get(field)).map((source) => source?.from === "value" ? source.value : null);
}

interface Upsert extends Named {
  readonly run: OperationRun;
  /** The run for the rows that already exist. */
  readonly patch: OperationRun;
  readonly rules: Readonly<Record<"create" | "update", Filter>>;
  /** The rows that the caller may change. */
  readonly changeable: Filter;
}

/** Whether some of the rows exist by now, as rows that the caller may not change. */
async function isBlocked({ run: { work, entity }, changeable }: Upsert, among: Values): Promise<boolean> {
  if (changeable === ALWAYS) return false;
  return (await work.read({ kind: "count", entity, where: not(changeable), among }, { rows: "any" })).count > 0;
}

async function allAtOnce(upsert: Upsert): Promise<Outcome<Upserted>> {
  const { run, patch, drafts, on, index, rules, changeable } = upsert;
  const { work, caller, entity } = run;
  const serverSet = await serverValues(patch, "update");
  const changing = new Map([...serverSet].filter(([field]) => !field.immutable));
  const set = changing.size > 0 ? { count: 1, sources: changing } : undefined;
  requireParent(work, run.rowSet, { keep: true });

  const outcomes: Outcome<OperationResult[]>[] = [];
  let created: Outcome<boolean> = () => false;
  for (const group of groupDrafts(drafts)) {
    const [{ chosen, requiredFilter, sent, parents }] = group;
    const [values, among, paths] = [valuesOf(group), amongOf(upsert, group), group.map(({ path }) => path)];
    await guardWrite(run, { values, rule: and(rules.create, requiredFilter), chosen, paths, parents });
    // With concurrent writes a count could be out of date, so the insert itself reports whether it created the row.
    const counts = drafts.length === 1 && !caller.store.locksRows?.(entity);
    const existing = counts ? work.add({ kind: "count", entity, where: ALWAYS, among }, { rows: "any" }) : undefined;
    if (changeable !== ALWAYS) {
      // A row that the caller may not change does not exist for them, so theirs is a duplicate.
      const others = { kind: "count", entity, where: not(changeable), among, expect: { min: 0, max: 0 } } as const;
      work.add(others, { rows: "any", paths, tooMany: () => duplicateError(caller, entity, on) });
    }

    for (const field of sent.filter((field) => field.immutable && !on.includes(field))) {
      await requireShown(run, field, { among, where: ALWAYS, paths });
    }

    // With the matched fields among them there is always one, so that the row is returned.
    const update = [...on, ...changedFields(run, sent).filter(({ immutable }) => !immutable), ...run.config.stamps];
    // Only a select can refuse to load many long values that the rows had before.
    const keepsLong = [...entity.fields.values()].some((field) => isLong(field) && !update.includes(field));
    const output = await outputOf(run, {
      action: "create",
      readsBack: drafts.length > 1 && keepsLong && !caller.trusted,
    });
    const step: Insert = {
      kind: "insert",
      entity,
      values,
      returning: output.returning,
      onConflict: { on, ...index && { index }, update, set, where: changeable, after: rules.update },
      expect: { min: group.length },
    };
    const tooFew = (): Error => changeable === ALWAYS ? droppedError(entity) : outsideRuleError(entity);
    // Such a row may have been added since it was looked for, and is then a duplicate too.
    const lostRace = ({ reason }: StepFailure) =>
      reason.type === "too-few"
        ? isBlocked(upsert, among)
        // Postgres waits for a racing insert only in the index that is named, and may meet it first in the ordinary one.
        : index !== undefined && reason.type === "unique" && on.every(({ column }) => reason.columns.includes(column));
    const written = work.add(step, { paths, tooFew, lostRace });
    guardTenant(run, { values, paths, parents });
    if (set) guardTenant(run, { values: { ...values, sources: new Map([...values.sources, ...changing]) }, paths });
    if (drafts.length === 1) created = () => written().created ?? existing?.().count === 0;
    outcomes.push(output.answers(written));
    output.readBack(ALWAYS, among);
  }
  requireDistinct(run, upsert);
  for (const group of groupDrafts(drafts)) requireImmutableKept(upsert, group, serverSet);
  return () => ({ answers: outcomes.flatMap((outcome) => outcome()), created: created() });
}

/** The immutable fields whose values an existing row must share with a draft. */
function repeatedFields({ entity }: OperationRun, { sent, sources }: NewDraft): Field[] {
  return [...sources.keys()].filter((field) => field === entity.tenant || (field.immutable && sent.includes(field)));
}

function requireImmutableKept(
  upsert: Upsert,
  group: readonly NewDraft[],
  serverSet: ReadonlyMap<Field, Source>,
): void {
  const { run, on } = upsert;
  const fields = new Set([...repeatedFields(run, group[0]), ...serverSet.keys()]);
  for (const field of fields) {
    if (!field.immutable || on.includes(field) || !group[0].sources.has(field)) continue;
    for (const [isNull, rows] of Map.groupBy(group, ({ sources }) => isNullSource(sources.get(field)))) {
      const among = amongOf(upsert, rows, isNull ? [] : [field]);
      requireKept(run, field, { among, where: ALWAYS, paths: rows.map(({ path }) => path) });
    }
  }
}

function isNullSource(source: Source | undefined): boolean {
  return source?.from === "value" && source.value === null;
}

function matchedFields({ entity, visibleFields }: OperationRun, names: readonly string[]): Omit<Named, "drafts"> {
  // Matching on an unreadable field would let a caller search by it.
  const known = [...visibleFields.attributes.keys()].filter((name) => entity.fields.has(name));
  const fields = (names.length > 0 ? names : visibleFields.address.map(({ name }) => name)).map((name) => {
    const field = entity.fields.get(name);
    if (field && known.includes(name)) return field;
    throw new InvalidQueryError(`${entity.name} has no field ${show(name)}${didYouMean(name, known)}`);
  });
  const index = entity.expressionIndexes.find((each) =>
    each.fields.length === fields.length && each.fields.every((field) => fields.includes(field))
  );
  const on = index?.fields ?? uniqueOver(entity, fields);
  if (on?.length === fields.length) return { on, index };
  throw new InvalidQueryError(`An upsert goes by the key or by unique fields, and ${names.join(", ")} is neither`);
}

function checkRows({ entity }: OperationRun, { drafts, on, index }: Named): void {
  const seen = new Set<string>();
  for (const draft of drafts) {
    const { sent, chosen, sources, related, path } = draft;
    const refuse = (message: string): never => {
      throw new ValidationError([{ path, message }]);
    };
    for (const field of on) {
      const source = sources.get(field);
      const isGiven = (sent.includes(field) || chosen.has(field)) && !isNullSource(source);
      if (!isGiven) refuse(`An upsert needs a value for ${field.name}, in a field that can be written`);
    }
    if (related.size > 0) refuse("An upsert cannot hold related rows");
    if (sent.length !== drafts[0].sent.length || !sent.every((field) => drafts[0].sent.includes(field))) {
      refuse("Every row of an upsert must give the same fields");
    }
    const key = keyOf(draft, on).map((value, i) => indexedValue(index, on[i], value));
    if (seen.size === seen.add(JSON.stringify(key)).size) {
      refuse(`An earlier row names the same ${entity.name}`);
    }
  }
}

/** What an existing row takes of the fields that were sent. Its address never changes. */
function changedFields({ entity, visibleFields }: OperationRun, sent: readonly Field[]): Field[] {
  return sent.filter((field) =>
    !entity.key.includes(field) && !visibleFields.address.some(({ name }) => name === field.name)
  );
}

async function oneByOne(upsert: Upsert): Promise<Outcome<Upserted>> {
  const { run, patch, drafts, on, rules, changeable } = upsert;
  const outcomes: Outcome<OperationResult[]>[] = [];
  let created = false;
  for (const draft of drafts) {
    const { sources, sent, chosen, requiredFilter, path } = draft;
    const values = valuesOf([draft]);
    // The path gives any value that the body does not, and `changeable` holds the path.
    const same = on.filter((field) => sources.get(field)?.from === "value").map((field) =>
      hasSameValue(upsert, field, values)
    );
    if (upsert.index?.deletedAt) same.push(run.config.undeleted);
    const [found] = await runsForRows(patch, and(changeable, ...same));
    created = drafts.length === 1 && !found;
    if (!found) {
      draft.lostRace = wasAddedMeanwhile(upsert, draft);
      outcomes.push(await createDrafted(run, [draft]));
      continue;
    }
    // What only a create hook would have given is tested as the row has it.
    await guardWrite(run, {
      values,
      where: found.rowSet.where,
      rule: and(rules.create, requiredFilter),
      chosen,
      paths: [path],
    });
    const written = [...changedFields(run, sent), ...repeatedFields(run, draft)]
      .filter((field) => !(field.immutable && upsert.index?.folded.includes(field)));
    const change = {
      sources: new Map([...sources].filter(([field]) => written.includes(field))),
      chosen: new Set([...chosen].filter((field) => written.includes(field))),
      related: new Map(),
    };
    run.work.shared.rowsWritten--;
    const changing = changeRows(found, change, {
      rule: rules.update,
      allowed: rules.update,
      selection: { rows: "one", paths: [path] },
    });
    outcomes.push(await changing.catch((error) => Promise.reject(withErrorPath(error, path))));
  }
  requireDistinct(run, upsert);
  return () => ({ answers: outcomes.flatMap((outcome) => outcome()), created });
}

/** Checks whether another write has since added a row that was not found, in which case it must be updated. */
function wasAddedMeanwhile(upsert: Upsert, draft: NewDraft): StepOptions["lostRace"] {
  const { on } = upsert;
  const [key, among] = [JSON.stringify(keyOf(draft, on)), amongOf(upsert, [draft])];
  return async ({ reason }) => {
    // If a hook has changed the key, the row that it clashes with would not be found the next time either.
    if (reason.type !== "unique" || JSON.stringify(keyOf(draft, on)) !== key) return false;
    const columns = reason.columns.map((column) => column.toLowerCase());
    if (on.every(({ column }) => columns.includes(column.toLowerCase()))) return !await isBlocked(upsert, among);
    // The database names only the first constraint that it finds broken.
    const { work, entity } = upsert.run;
    return (await work.read({ kind: "count", entity, where: upsert.changeable, among }, { rows: "any" })).count > 0;
  };
}

/** The rows in which a field has the value that it is given, as the upsert's index compares them. */
function hasSameValue({ index }: Named, field: Field, values: Values): Filter {
  const source = values.sources.get(field);
  if (source?.from !== "value" || !index?.folded.includes(field)) return keepsValue(field, values);
  const text = String(indexedValue(index, field, source.value));
  return { type: "text", operator: "equals", operand: own(field), text, swaps: [] };
}
