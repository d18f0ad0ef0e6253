import { type FieldType, isLongDecimal } from "../core/model/field-type.ts";
import { toHex } from "../core/support/bytes.ts";
import { sqliteCodec } from "../stores/sql/dialects/sqlite/codec.ts";
import { type SchemaDialect, textLiteral } from "./ddl.ts";
import { sqliteFunctions } from "../stores/sql/dialects/sqlite/functions.ts";
import { EXPRESSION_INDEX_PREFIX } from "../core/model/unique-options.ts";

// A type name that contains "text" stops SQLite from turning "1e3" into a number. The other word records the kind.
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

const BEFORE_FORM = `'"' || replace(c.name, '"', '""') || '" /* '`;

/** The schema language of SQLite as D1 has it, without transactions. */
export const d1Schema: SchemaDialect = {
  family: "sqlite",
  columnType(type) {
    // SQLite keeps comments in a table's definition, and has no other place to record the format.
    if (type.kind === "timestamp") return `/* ${type.form} */ ${TYPES.timestamp}`;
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
  indexesIncludeSerialKey: true,
  withLock: () => Promise.reject(new TypeError("This database has no interactive transactions")),
  fold: (name) => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  jsonMember: sqliteFunctions.jsonMember,
  lowerCase: (column) => `lower(${column})`,
  columnsQuery: `select t.value as c0, c.name as c1, c.type || iif(c.type like '%time%', (
      select substr(sql, instr(sql, ${BEFORE_FORM}) + length(${BEFORE_FORM}) - 4, 40)
      from sqlite_master where type = 'table' and name = t.value collate nocase and instr(sql, ${BEFORE_FORM})
      union all select ''
    ), '') as c2, c."notnull" or c.pk as c3, c.dflt_value as c4, c.pk as c5, c.pk and c.type = 'INTEGER' as c6,
    c.hidden > 1 as c7 from json_each(?1) as t, pragma_table_xinfo(t.value) as c`,
  indexesQuery: `select t.value as c0, i.name as c1, i."unique" as c2, c.name as c3
    from json_each(?1) as t, pragma_index_list(t.value) as i, pragma_index_info(i.name) as c
    where (not i.partial or i.name glob '${EXPRESSION_INDEX_PREFIX}*') and i.origin != 'pk' order by 1, 2, c.seqno`,
  foreignKeysQuery: `select t.value as c0, f.id as c1, f."table" as c2, lower(f.on_delete) as c3, f."from" as c4,
    coalesce(f."to", (select name from pragma_table_info(f."table") where pk = f.seq + 1)) as c5
    from json_each(?1) as t, pragma_foreign_key_list(t.value) as f order by 1, 2, f.seq`,
};
