import type { Plain } from "../../../../core/model/field-type.ts";

/** Nested lists in the input syntax of a Postgres array. Where the items may be lists themselves, it stays flat. */
export function writeArray(
  values: readonly Plain[],
  textOf: (item: Plain) => string,
  { flat }: { flat: boolean },
): string {
  const items = values.map((value) => {
    if (value === null) return "NULL";
    if (!flat && Array.isArray(value)) return writeArray(value, textOf, { flat });
    return `"${typeof value === "number" ? textOf(value) : textOf(value).replace(/["\\]/g, "\\$&")}"`;
  });
  return `{${items}}`;
}

/** Reads an array as Postgres writes it. Bounds other than 1, as in `[0:1]={a,b}`, are dropped. */
export function readArray(text: string, decode: (item: string) => Plain): Plain {
  const open: Plain[][] = [[]];
  for (const [token, quoted] of text.slice(text.indexOf("{")).matchAll(/"([^"\\]*(?:\\.[^"\\]*)*)"|[{}]|[^{},]+/gs)) {
    const list = open[open.length - 1];
    if (token === "{") {
      const inner: Plain[] = [];
      open.push(inner);
      list.push(inner);
    } else if (token === "}") open.pop();
    else if (token === "NULL") list.push(null);
    else list.push(decode(quoted?.replace(/\\(.)/gs, "$1") ?? token));
  }
  return open[0][0];
}
