import { sql } from "kysely";
import type { Field } from "../../../core/model/field.ts";
import { declaredLength, FEW_CHARACTERS, jsonBytes, VALUE_BYTES, WEIGHTS } from "../../../core/store/budget.ts";
import { isHttpError } from "../../../core/support/errors.ts";
import type { Cells } from "./driver.ts";
import type { Sql } from "./dialect.ts";
import type { Scope } from "./scope.ts";
import { Slot, type Statement, type StatementCall } from "./statement.ts";

/** The values that a statement gives, and the field of each that has one. */
export interface Selected {
  readonly values: readonly Sql[];
  readonly fields: readonly (Field | undefined)[];
}

/** A statement that must fail, and not give its rows, where they hold more than `call.bytes`. */
export interface ByteLimited {
  readonly values: readonly Sql[];
  select(values: readonly Sql[]): Sql;
  /** The values of unbounded length: their positions, their kinds, and how many times their length counts. */
  readonly long: readonly { readonly at: number; readonly field: Field; readonly weight: number }[];
  /** What a row counts for beside those. */
  readonly rowBytes: number;
  /** A length that each long value may have, whatever the others have. Without it, each row is limited by itself. */
  readonly share: ((call: StatementCall) => number) | undefined;
  /** What its error must hold, before the bytes that it found. */
  readonly label: Sql;
}

/** The ways to run such a statement. */
export interface LimitedSql {
  readonly exact: Sql;
  /** A cheaper form. It gives null for each value that is longer than its share, and then a last cell that is not null. */
  readonly quick?: Sql;
}

/** With no more values than this, the most rows of a response fit in the default limit. */
const FEW_VALUES = 32;

/**
 * Renders a statement that gives rows. Where the request has a limit on bytes, the statement can weigh its rows, and
 * the database itself refuses to send too many. `mostRows` is left out where it gives only one.
 */
export function renderLoad(
  scope: Scope,
  { values, fields }: Selected,
  select: ByteLimited["select"],
  mostRows?: (call: StatementCall) => number,
): Statement {
  if (!scope.limitsBytes) return scope.render(select(values));
  const weighed = fields.flatMap((field, at) => {
    const weight = field && WEIGHTS[field.type.kind];
    return field && weight ? { at, field, weight } : [];
  });
  const rowBytes = values.length * VALUE_BYTES;
  const weigh = (rows: readonly Cells[]): number => {
    let bytes = rows.length * rowBytes;
    for (const { at, field } of weighed) for (const cells of rows) bytes += bytesOf(field, cells[at]);
    return bytes;
  };

  let declared = 0;
  const long = weighed.filter(({ field }) => {
    const most = declaredLength(field);
    if (declared + most > FEW_CHARACTERS) return true;
    declared += most;
    return false;
  });
  // One row can be weighed once it is here, unless it comes in a batch with a hundred others.
  const guarded = mostRows ? long.length > 0 || values.length > FEW_VALUES : long.length > 0 && scope.target.batched;
  if (!guarded) return { ...scope.render(select(values)), weigh };
  const label = sql.val(new Slot((call) => `restmill-bytes:${call.turn}:`));
  const weights = long.reduce((sum, { weight }) => sum + weight, 0) || 1;
  const share = mostRows &&
    ((call: StatementCall) => Math.floor((call.bytes / (mostRows(call) || 1) - rowBytes) / weights));
  const limited = { values, select, long, rowBytes, share, label };
  const { exact, quick } = scope.dialect.limitBytes(scope, limited);
  const statement = { ...scope.render(exact), weigh, guarded };
  return quick && share ? { ...statement, run: quickFirst(scope.render(quick), statement, share) } : statement;
}

/** Runs the quick form of a statement, and the exact one where that has withheld a value, and from then on. */
function quickFirst(quick: Statement, exact: Statement, share: (call: StatementCall) => number): Statement["run"] {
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
  return typeof stored === "object" && stored !== null ? 2 * (stored as ArrayLike<number>).length : 0;
}

/** Joins terms as a balanced tree, since D1 limits the depth of an expression. */
export function balanced(operator: "+" | "or", terms: readonly Sql[]): Sql {
  if (terms.length === 1) return terms[0];
  const half = terms.length >> 1;
  return sql`(${balanced(operator, terms.slice(0, half))} ${sql.raw(operator)} ${
    balanced(operator, terms.slice(half))
  })`;
}

/** A statement that has refused to send its rows: its `call.turn`, and the bytes that it found. */
export interface Need {
  readonly turn: number;
  readonly bytes: number;
}

/** Reads such a refusal from a driver's error. */
export function tooManyBytes(error: unknown): Need | undefined {
  const match = isHttpError(error) ? null : /restmill-bytes:(\d+):(\d+)/.exec(String(error));
  return match ? { turn: Number(match[1]), bytes: Number(match[2]) } : undefined;
}
