import { isDecimalText } from "../../core/model/decimals.ts";
import { type FieldType, type Plain, SAFE_DIGITS } from "../../core/model/field-type.ts";
import { applyMergePatch } from "../../core/model/merge-patch.ts";
import { exactSum } from "../../core/store/figure.ts";
import { isPlainObject } from "../../core/support/objects.ts";

/** The value that an `inc`, `push`, `pull` or `merge` source makes of the present one. */
export function adjustedValue(
  type: FieldType,
  present: Plain,
  source: { readonly from: "inc" | "push" | "pull" | "merge"; readonly value: Plain },
): Plain {
  switch (source.from) {
    case "inc":
      return increased(type, present ?? 0, source.value);
    case "merge":
      return applyMergePatch(present, source.value);
    case "push":
      return itemsOf(present)?.concat(source.value) ?? null;
    case "pull": {
      const unwanted = new Set(itemsOf(source.value)?.map(sortedJson));
      return itemsOf(present)?.filter((item) => !unwanted.has(sortedJson(item))) ?? null;
    }
  }
}

/** Another API on the same rows may have stored any value. As in SQL, what is not a number gives null. */
function increased(type: FieldType, value: Plain, amount: Plain): Plain {
  if (typeof value !== "number" && !(typeof value === "string" && isDecimalText(value))) return null;
  if (type.kind === "number") return Number(value) + Number(amount);
  const places = String(value).split(".")[1]?.length ?? 0;
  if (places > (type.kind === "decimal" ? type.scale : 0)) {
    return Number((Number(value) + Number(amount)).toPrecision(SAFE_DIGITS));
  }
  const sum = exactSum(type, [value, amount]);
  const staysText = type.kind === "bigint" || (type.wide && !Number.isSafeInteger(Number(sum)));
  return staysText ? sum : Number(sum);
}

function itemsOf(list: Plain): Plain[] | undefined {
  return list === null ? [] : Array.isArray(list) ? list : undefined;
}

/** JSON that does not depend on the order of keys. */
function sortedJson(item: Plain): string {
  return JSON.stringify(
    item,
    (_, part) =>
      isPlainObject(part) ? Object.fromEntries(Object.keys(part).sort().map((key) => [key, part[key]])) : part,
  );
}
