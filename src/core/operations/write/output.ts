import { isKeyless } from "../../model/entity.ts";
import { type Field, isLeftToDatabase } from "../../model/field.ts";
import type { Plain } from "../../model/field-type.ts";
import { limitError } from "../../model/limits.ts";
import { type Filter, NEVER, type Operand, operandOf, own } from "../../query/filter.ts";
import { allColumns, parseProjection } from "../../query/parse-query.ts";
import type { Column } from "../../query/query.ts";
import { isLong } from "../../store/budget.ts";
import type { Result, Row, Values } from "../../store/store.ts";
import { InvalidQueryError } from "../../support/errors.ts";
import { isPlainObject, once, toList } from "../../support/objects.ts";
import { provenConditions, type RowWrite } from "../access/proven-conditions.ts";
import { hasHooks, type OperationResult } from "../hooks/hooks.ts";
import { planSubOperation } from "../hooks/middleware.ts";
import { beforeRead, refuseInBatch } from "../read/read.ts";
import type { OperationRun } from "../unit-of-work/operation-run.ts";
import type { Action } from "../config/options.ts";
import { ruleOf } from "../access/rules.ts";
import { takeVersion, versionOfWhole, withVersionColumns } from "../unit-of-work/row-version.ts";
import type { Outcome } from "../unit-of-work/unit-of-work.ts";

/** How a write gives its rows to its caller. */
export interface Output {
  /** What the write is to return. */
  readonly returning: readonly Column[];
  /** Adds a read of the rows as the caller may see them, where the write's own result will not do. */
  readBack(where: Filter, among?: Values): void;
  /** The answer for each row that the write returned. */
  answers(written: Outcome<Result>): Outcome<OperationResult[]>;
}

/** What `outputOf` needs to know about a write. */
interface OutputOptions {
  readonly action: Action;
  /** The relations that were written with the rows, which the result includes. */
  readonly nested?: readonly string[];
  /** Set it if the result must not be taken straight from the write's `returning`. */
  readonly readsBack?: boolean;
  readonly write?: RowWrite;
}

/** No field can have this in its name. */
const ADDRESS = "\0";

function hasProjection({ query }: OperationRun): boolean {
  return query.select !== undefined || query.include !== undefined;
}

/** Checks the `select` and `include` of a write before any hook runs, and makes them apply to the rows of its answer. */
export async function projectOutput(run: OperationRun, rows = 1): Promise<void> {
  if (!hasProjection(run)) return;
  const { columns, includes } = parseProjection(run.entity, run.query, run.queryContext);
  if (includes.length > 0 && run.caller.incoming) refuseInBatch(run, "an include");
  if (isKeyless(run.entity) && (includes.length > 0 || columns.some(({ operand }) => !isOwnField(operand)))) {
    throw new InvalidQueryError(`${run.entity.name} has no key, so a write can answer only with its own fields`);
  }
  run.work.projectedRows = rows;
  const showsRelated = includes.length > 0 || columns.some(({ operand }) => operand.derived?.kind === "count");
  if (!showsRelated || !run.caller.incoming) return;
  if (includes.length > 0 && (hasHooks(run, "read", "after") || hasHooks(run, "read", "respond"))) {
    throw new InvalidQueryError(
      `Hooks change what a read of ${run.entity.name} shows, so read the row to include others`,
    );
  }
  // The switch, guards or hooks of reads may be all that keeps a caller from the related rows.
  await planSubOperation(run, run.rowSet, "read", async (read) => {
    const { select, include } = run.query;
    read.query = { select, include };
    await beforeRead(read);
    Object.assign(run.query, { select: read.query.select, include: read.query.include });
  });
}

function isOwnField({ path, derived }: Operand): boolean {
  return path.length === 0 && !derived;
}

/**
 * Plans the result of a write. It uses `returning` if the caller is certain to be allowed to read every row. Otherwise
 * the rows are read again under the read rule, and the caller gets only the key of a row that they may not read.
 */
export async function outputOf(
  run: OperationRun,
  { action, nested = [], readsBack = false, write }: OutputOptions,
): Promise<Output> {
  const { work, entity, visibleFields, query } = run;
  const hooked = hasHooks(run, action);
  const isBulk = action === "create" && write?.values.count !== 1;
  const isProjected = work.projectedRows !== undefined && hasProjection(run);
  const plain = !readsBack && !isProjected && !hooked && nested.length === 0 && !(isBulk && flattensLongField(run));
  const keyOnly = (key: readonly Plain[]): Row =>
    Object.fromEntries(visibleFields.address.map(({ name }, i) => [name, key[i]]));
  const keysOnly = plain && run.keysOnly;
  const proven = plain && !keysOnly && provenConditions(await ruleOf(run.caller, entity, "read") || NEVER, write);
  if (proven && proven.every(({ operand }) => showsExactly(run, operand.field))) {
    const answer = (row: Row): OperationResult => {
      const key = visibleFields.address.map(({ name }) => row[name]);
      // A trigger may have taken the row out of the rule.
      const readable = proven.every(({ operand, value }) => row[operand.field.name] === value);
      return readable ? { data: row, key, version: versionOfWhole(run, row) } : { data: keyOnly(key), key };
    };
    return {
      returning: allColumns(visibleFields),
      readBack() {},
      answers: (written) => once(() => written().rows.map(answer)),
    };
  }

  if (isKeyless(entity)) return await keylessOutput(run, write);

  const address = visibleFields.address.map((attribute, i) => ({ name: ADDRESS + i, operand: operandOf(attribute) }));
  const takeKey = (row: Row) =>
    address.map(({ name }) => {
      const value = row[name];
      delete row[name];
      return value;
    });
  // Related rows may refer to any unique value that the database gave.
  const fields = [...entity.fields.values()].filter((field) =>
    hooked || entity.key.includes(field) || ((field.unique || field.per) && isLeftToDatabase(field))
  );
  let found: Outcome<Result> | undefined;
  return {
    returning: [...fields.map((field) => ({ name: field.name, operand: own(field) })), ...address],
    readBack(where, among) {
      if (keysOnly) return;
      const { columns, includes } = parseProjection(
        entity,
        { ...query, include: withIncluded(query.include, isProjected && query.select ? [] : nested) },
        run.queryContext,
      );
      const { limits } = run.queryContext;
      // Rows that are written by several steps share the limit.
      const share = (among?.count ?? 1) / (work.projectedRows ?? 1);
      const maxRows = isProjected && includes.length > 0 ? Math.floor(limits.responseRows * share) : undefined;
      const selected = [...withVersionColumns(run, columns), ...address];
      found = work.add(
        { kind: "select", entity, where, among, columns: selected, includes, sort: [], maxRows },
        { rows: "readable", tooMany: () => limitError(limits, "responseRows") },
      );
    },
    answers(written) {
      return once(() => {
        const visible = new Map(found?.().rows.map((row) => [JSON.stringify(takeKey(row)), row]));
        return written().rows.map((stored) => {
          const key = takeKey(stored);
          const row = visible.get(JSON.stringify(key));
          return { data: row ?? keyOnly(key), key, stored, version: row && takeVersion(run, row) };
        });
      });
    },
  };
}

/** Rows with no key cannot be read again. The caller gets one only where the write shows that they may read it. */
async function keylessOutput(run: OperationRun, write: RowWrite | undefined): Promise<Output> {
  const { entity } = run;
  const proven = provenConditions(await ruleOf(run.caller, entity, "read") || NEVER, write);
  const shown = parseProjection(entity, run.work.projectedRows ? run.query : {}, run.queryContext).columns
    .filter(({ operand }) => isOwnField(operand));
  const answer = (stored: Row): OperationResult => {
    const readable = proven?.every(({ operand, value }) => stored[operand.field.name] === value);
    return { data: Object.fromEntries(readable ? shown.map(({ name }) => [name, stored[name]]) : []), key: [], stored };
  };
  return {
    returning: Array.from(entity.fields.values(), (field) => ({ name: field.name, operand: own(field) })),
    readBack() {},
    answers: (written) => once(() => written().rows.map(answer)),
  };
}

/** Whether each new row would return a long value of a related row. Only a select can limit the bytes loaded. */
function flattensLongField({ config, visibleFields, caller }: OperationRun): boolean {
  return config.flattens && !caller.trusted &&
    [...visibleFields.attributes.values()].some(({ path, field }) => path.length > 0 && isLong(field));
}

/** Text is not among these, as a column's collation may take two texts for the same. */
const EXACT_KINDS: readonly string[] = ["integer", "bigint", "uuid", "boolean"];

/** Whether comparing this field in a returned row gives the same result as comparing it in the database. */
function showsExactly({ visibleFields, config }: OperationRun, { name, type }: Field): boolean {
  return !config.flattens && visibleFields.attributes.get(name)?.path.length === 0 && !type.loose &&
    EXACT_KINDS.includes(type.kind);
}

function withIncluded(include: unknown, nested: readonly string[]): unknown {
  if (nested.length === 0) return include;
  return isPlainObject(include)
    ? { ...Object.fromEntries(nested.map((name) => [name, true])), ...include }
    : [...toList(include ?? []), ...nested];
}
