import { isDecimalText } from "../../core/model/decimals.ts";
import type { Link } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { type FieldType, type Plain, SAFE_DIGITS } from "../../core/model/field-type.ts";
import type { ByteBudget } from "../../core/store/budget.ts";
import { exactSum } from "../../core/store/figure.ts";
import type { Insert, Source, Values } from "../../core/store/store.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { copyOf } from "./evaluate.ts";
import { search } from "./search.ts";
import { cellOf, type Stored } from "./table.ts";
import type { Tables } from "./tables.ts";

/** A list of steps while it runs. */
export interface Run {
  readonly tables: Tables;
  /** The rows that each of its inserts has written so far. */
  readonly inserted: Map<Insert, readonly Stored[]>;
  readonly budget: ByteBudget | undefined;
}

const BLANK: Stored = { cells: new Map() };

/** The rows that values stand for, apart from any table. */
export function newRows(run: Run, values: Values): Stored[] {
  const apply = applierOf(run, values);
  return Array.from({ length: values.count }, (_, number) => apply(BLANK, number));
}

/** Makes what gives a copy of a row with the values in place, or with those for the row of this number. */
export function applierOf(run: Run, { sources }: Values): (row: Stored, number?: number) => Stored {
  const makers = Array.from(sources, ([field, source]) => ({ field, make: makerOf(run, field, source) }));
  return (row, number = 0) => {
    const cells = new Map(row.cells);
    for (const { field, make } of makers) cells.set(field.column, copyOf(make(row, number)));
    return { cells };
  };
}

function makerOf({ tables, inserted }: Run, field: Field, source: Source): (row: Stored, number: number) => Plain {
  switch (source.from) {
    case "value":
      return () => keyBehind(tables, source.via, source.value);
    case "values":
      return (_, number) => keyBehind(tables, source.via, source.values[number]);
    case "lookup": {
      const [found = BLANK] = search(tables, source.entity, source.where);
      return () => cellOf(found, source.field);
    }
    case "serial":
      return (_, number) => cellOf(inserted.get(source.step)![source.rows[number]], source.field);
    case "default":
      return () => null;
    case "inc":
      return (row) => increased(field.type, cellOf(row, field) ?? 0, source.value);
    case "push":
      return (row) => itemsOf(cellOf(row, field))?.concat(source.value) ?? null;
    case "pull": {
      const unwanted = new Set(itemsOf(source.value)?.map(sortedJson));
      return (row) => itemsOf(cellOf(row, field))?.filter((item) => !unwanted.has(sortedJson(item))) ?? null;
    }
  }
}

function keyBehind(tables: Tables, via: Link | undefined, value: Plain): Plain {
  if (!via) return value;
  const [found = BLANK] = tables.of(via.target).find([via.target.publicId!], [value]);
  return cellOf(found, via.to[0]);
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
