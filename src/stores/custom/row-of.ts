import type { FieldType, Plain } from "../../core/model/field-type.ts";
import type { Column } from "../../core/query/query.ts";
import { type ByteBudget, jsonBytes, VALUE_BYTES, WEIGHTS } from "../../core/store/budget.ts";
import { setNested } from "../../core/store/nest.ts";
import type { Row } from "../../core/store/store.ts";
import { byteLength } from "../../core/support/text.ts";

/** The row of a result that has a value for each column. Its size is taken from the budget, which throws once it is spent. */
export function rowOf(columns: readonly Column[], values: readonly Plain[], budget?: ByteBudget): Row {
  const row: Row = {};
  for (const [i, { name, keys }] of columns.entries()) {
    if (keys) setNested(row, keys, values[i]);
    else row[name] = values[i];
  }
  return chargeRow(budget, columns, row);
}

/** Takes from a budget what a SQL database would load for a row, so that the limit refuses the same requests. */
export function chargeRow(budget: ByteBudget | undefined, columns: readonly Column[], row: Row): Row {
  budget?.spend(
    columns.reduce((sum, { name, keys = [name], operand }) => {
      const value = keys.reduce<Plain>((holder, key) => Object(holder)[key], row);
      return sum + VALUE_BYTES + bytesOf(operand.field.type, value);
    }, 0),
  );
  return row;
}

function bytesOf({ kind }: FieldType, value: Plain): number {
  if (value === null || !WEIGHTS[kind]) return 0;
  if (kind === "json") return jsonBytes(JSON.stringify(value));
  // Four characters of base64 stand for three bytes, which count twice.
  return kind === "bytes" ? String(value).length * 1.5 : byteLength(String(value));
}
