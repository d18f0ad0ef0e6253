import type { Plain } from "../../../core/model/field-type.ts";
import { fromHex } from "../../../core/support/bytes.ts";
import type { SqlDialect } from "../../../stores/sql/compiler/dialect.ts";
import type { LoggedModel, RowImage } from "./change.ts";

/** What the triggers write for a value: its text, null, or on SQLite its SQL literal in a list. */
type LoggedValue = string | null | readonly [string];

/** Reads the image that a trigger wrote. Values that it lacks are taken from `rest`. */
export function readImage(json: string, { fields }: LoggedModel, dialect: SqlDialect, rest?: RowImage): RowImage {
  const logged: Record<string, LoggedValue> = JSON.parse(json);
  const cells = new Map<string, Plain>(rest?.cells);
  for (const { column, type } of fields) {
    if (!Object.hasOwn(logged, column)) continue;
    const given = logged[column];
    const stored = typeof given === "object" && given ? fromLiteral(given[0]) : given;
    try {
      cells.set(column, stored === null ? null : dialect.decoder(type)(stored));
    } catch {
      // The field had another type when this was written.
      cells.delete(column);
    }
  }
  return { cells };
}

/** The value of a literal from SQLite's `quote()`, as a driver would give it. */
function fromLiteral(literal: string): unknown {
  if (literal === "NULL") return null;
  if (literal.startsWith("X")) return fromHex(literal.slice(2, -1));
  const number = Number(literal.replace(/Inf$/, "Infinity"));
  return /^-?\d+$/.test(literal) && !Number.isSafeInteger(number) ? literal : number;
}
