import { type FieldType, isNumeric } from "../../core/model/field-type.ts";

/** Whether two defaults are the same, though one says `0` and the other `'0.00'::numeric`. */
export function sameDefault(a: string | undefined, b: string | undefined, type: FieldType): boolean {
  return valueOf(a, type) === valueOf(b, type);
}

function valueOf(sql: string | undefined, type: FieldType): string | undefined {
  const bare = sql?.replace(/^('(?:[^']|'')*'|null)::[^']*$/i, "$1");
  if (bare === undefined || /^null$/i.test(bare)) return undefined;
  const text = bare.replace(/^(['"`])(.*)\1$|^\[(.*)\]$/s, "$2$3");
  if (type.kind === "boolean") return text.replace(/^true$/i, "1").replace(/^false$/i, "0");
  if (type.kind === "number" && Number.isFinite(Number(text))) return String(Number(text));
  if (!isNumeric(type)) return text;
  return text.replace(/^\+?(-?)0*(?=\d)/, "$1").replace(/(\.\d*?)0+$/, "$1").replace(/\.$/, "");
}
