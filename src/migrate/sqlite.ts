import { type FieldType, isLongDecimal } from "../model/field-type.ts";
import { sqliteCodec } from "../sql/sqlite/codec.ts";
import { toHex } from "../support/bytes.ts";
import { type SchemaFlavour, textLiteral } from "./ddl.ts";

// A type whose name holds "text" keeps "1e3" from becoming a number. The other words say what the text is.
const TYPES: Readonly<Record<FieldType["kind"], string>> = {
  text: "text",
  integer: "integer",
  bigint: "bigint",
  number: "real",
  decimal: "decimal",
  boolean: "boolean",
  timestamp: "datetime",
  date: "date",
  uuid: "uuid text",
  json: "json text",
  bytes: "blob",
};

const STRFTIME: Readonly<Record<string, string>> = {
  "YYYY-MM-DD": "%Y-%m-%d",
  "HH:mm": "%H:%M",
  "ss.SSS": "%f",
  "SSS": "000",
  "ss": "%S",
};

/** The schema language of SQLite and D1. */
export const sqliteSchema: SchemaFlavour = {
  columnType(type) {
    if (type.kind !== "decimal") return TYPES[type.kind];
    return `${TYPES.decimal}${isLongDecimal(type) ? " text" : ""}(${type.precision}, ${type.scale})`;
  },
  // Without autoincrement, the id of a deleted row could be given to a new one.
  serial: "integer primary key autoincrement",
  literal(type, value) {
    const stored = sqliteCodec.encode(type, value);
    if (stored instanceof Uint8Array) return `x'${toHex(stored)}'`;
    return typeof stored === "string" ? textLiteral(stored) : String(stored);
  },
  now(form) {
    if (form === "unix") return "(unixepoch())";
    if (form === "unix-ms") return "(cast(round(unixepoch('subsec') * 1000) as integer))";
    return `(strftime('${form.replace(/YYYY-MM-DD|HH:mm|ss\.SSS|SSS|ss/g, (part) => STRFTIME[part])}', 'now'))`;
  },
  addsForeignKeysLater: false,
  indexesHoldSerial: true,
  lock: ["begin immediate"],
  columnsQuery: "select t.value as c0, c.name as c1 from json_each(?1) as t, pragma_table_xinfo(t.value) as c",
  indexesQuery: `select t.value as c0, i.name as c1, i."unique" as c2, c.name as c3
    from json_each(?1) as t, pragma_index_list(t.value) as i, pragma_index_info(i.name) as c
    where not i.partial order by 1, 2, c.seqno`,
};
