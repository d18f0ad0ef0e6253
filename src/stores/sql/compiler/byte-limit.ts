import type { Field } from "../../../core/model/field.ts";
import { declaredLength, FEW_CHARACTERS, jsonBytes, VALUE_BYTES, WEIGHTS } from "../../../core/store/budget.ts";
import { isHttpError } from "../../../core/support/errors.ts";
import type { ByteLimited } from "./dialect.ts";
import type { Cells } from "./driver.ts";
import type { Scope } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";
import { type CompiledStatement, Slot, type StatementCall } from "./statement.ts";

/** The result columns of a statement, and the field of each column that has one. */
export interface Selected {
  readonly values: readonly Sql[];
  readonly fields: readonly (Field | undefined)[];
}

/** With at most this many columns, the largest page of rows fits in the default limit. */
const FEW_VALUES = 32;

/**
 * Renders a statement that returns rows. Under a byte limit, the statement can measure its rows, and the database
 * raises an error instead of sending too much. Omit `maxRowsOf` for a statement that returns one row.
 */
export function renderLoad(
  scope: Scope,
  { values, fields }: Selected,
  select: ByteLimited["select"],
  maxRowsOf?: (call: StatementCall) => number,
): CompiledStatement {
  if (!scope.limitsBytes) return scope.render(select(values));
  const measured = fields.flatMap((field, at) => {
    const weight = field && WEIGHTS[field.type.kind];
    return field && weight ? { at, field, weight } : [];
  });
  const rowBytes = values.length * VALUE_BYTES;
  const sizeOf = (rows: readonly Cells[]): number => {
    let bytes = rows.length * rowBytes;
    for (const { at, field } of measured) for (const cells of rows) bytes += bytesOf(field, cells[at]);
    return bytes;
  };

  let declared = 0;
  const long = measured.filter(({ field }) => {
    const maxCount = declaredLength(field);
    if (declared + maxCount > FEW_CHARACTERS) return true;
    declared += maxCount;
    return false;
  });
  // A single row can be measured after it arrives, unless it comes in a batch with many others.
  const guarded = maxRowsOf ? long.length > 0 || values.length > FEW_VALUES : long.length > 0 && scope.target.batched;
  if (!guarded) return { ...scope.render(select(values)), sizeOf };
  const label = sql.val(new Slot((call) => `restmill-bytes:${call.guardIndex}:`));
  const weights = long.reduce((sum, { weight }) => sum + weight, 0) || 1;
  const share = maxRowsOf &&
    ((call: StatementCall) => Math.floor((call.bytes / (maxRowsOf(call) || 1) - rowBytes) / weights));
  const { exact, quick } = scope.dialect.limitBytes({
    values,
    select,
    long,
    rowBytes,
    label,
    limit: scope.bound((call) => call.bytes),
    share: share && scope.bound(share),
    subquery: scope.dialect.subquery,
  });
  const statement = { ...scope.render(exact), sizeOf, guarded };
  if (!quick || !share) return statement;
  return { ...statement, run: scope.target.quickFirst?.(scope.render(quick), statement, share) };
}

/** Runs the quick form of a statement. Once that has withheld a long value, it switches to the exact form for good. */
export function quickFirst(
  quick: CompiledStatement,
  exact: CompiledStatement,
  share: (call: StatementCall) => number,
): CompiledStatement["run"] {
  let hasLongValues = false;
  return async (connection, call) => {
    if (!hasLongValues && share(call) >= 0) {
      const rows = await connection.rows(quick.sql, quick.bind(call));
      if (rows.every((cells) => cells.at(-1) === null)) return rows;
      hasLongValues = true;
    }
    return await connection.rows(exact.sql, exact.bind(call));
  };
}

function bytesOf({ type }: Field, stored: unknown): number {
  if (typeof stored === "string") return type.kind === "json" ? jsonBytes(stored) : stored.length;
  // Postgres gives bytes as hexadecimal text, of the same length.
  return typeof stored === "object" && stored !== null && "length" in stored ? 2 * Number(stored.length) : 0;
}

/** A statement that exceeded its byte limit: its index in the batch, and the bytes that it needs. */
export interface ByteOverflow {
  readonly guardIndex: number;
  readonly bytes: number;
}

/** Reads a byte overflow from a driver's error. */
export function parseByteOverflow(error: unknown): ByteOverflow | undefined {
  const match = isHttpError(error) ? null : /restmill-bytes:(\d+):(\d+)/.exec(String(error));
  return match ? { guardIndex: Number(match[1]), bytes: Number(match[2]) } : undefined;
}
