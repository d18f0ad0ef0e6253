import { type FieldType, isNumeric } from "../../model/field-type.ts";
import type { Column } from "../catalogue.ts";

/** Whether two columns have the same default, though one says `0` and the other `'0.00'::numeric`. */
export function sameDefault(a: Column, b: Column, type: FieldType): boolean {
  return valueOf(a.default, type) === valueOf(b.default, type);
}

function valueOf(sql: string | undefined, type: FieldType): string | undefined {
  const bare = sql?.replace(/^('(?:[^']|'')*'|null)::[^']*$/i, "$1");
  if (bare === undefined || /^null$/i.test(bare)) return undefined;
  const text = bare.replace(/^(['"])(.*)\1$/s, "$2");
  if (type.kind === "boolean") return text.replace(/^true$/i, "1").replace(/^false$/i, "0");
  return isNumeric(type) ? text.replace(/(\.\d*?)0+$/, "$1").replace(/\.$/, "") : text;
}
