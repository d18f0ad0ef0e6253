import type { CatalogueQuery, ColumnType, ExistingColumn } from "./catalogue.ts";
import { declaredType, hasNumericAffinity, type Sample, sampledType } from "./sqlite-types.ts";

/** A row of `pragma table_xinfo`. */
export interface ColumnInfo {
  readonly name: string;
  readonly type: string;
  readonly notnull: number;
  readonly dflt_value: string | null;
  readonly pk: number;
  /** 1 for a hidden column of a virtual table, and more for a generated one. */
  readonly hidden: number;
}

/** The table whose columns are being read. */
export interface OwningTable {
  readonly name: string;
  readonly isView: boolean;
  readonly strict: boolean;
  /** The column that is its rowid. */
  readonly counter: string | undefined;
  readonly indexed: ReadonlySet<string>;
  /** The statement that created it. */
  readonly sql: string;
}

/** A column, with what is known of how its values are spelled. */
export interface SampledColumn {
  readonly owner: OwningTable;
  readonly info: ColumnInfo;
  readonly column: ExistingColumn;
  /** Its first values that are not null. */
  readonly values: readonly Sample[];
  /** The value that its default evaluates to. */
  readonly defaultValue?: Sample;
}

/** The type of a column that has neither a known declaration nor a value. */
export const UNKNOWN: ColumnType = { kind: "text" };

const BARE_LITERAL = /^(?:[+-]?[\d.]+|true|false)$/i;
const SAMPLED_ROWS = 500;
/** How far to look for the values of a column that is mostly null. */
const SEARCHED_ROWS = 200_000;

/** Quotes an identifier. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Reads columns. SQLite accepts any type name, so an unclear type is inferred from the first values. */
export async function readColumns(
  query: CatalogueQuery,
  owner: OwningTable,
  infos: readonly ColumnInfo[],
): Promise<SampledColumn[]> {
  const checkedAsJson = jsonColumns(owner.sql);
  function declared({ name, type }: ColumnInfo): ColumnType | undefined {
    // A view calls a column that has no type a blob.
    const found = owner.isView && type === "BLOB" ? undefined : declaredType(type);
    return found?.kind === "text" && checkedAsJson.includes(name) ? { kind: "json" } : found;
  }
  const undecided = infos.filter((info) => (declared(info)?.kind ?? "boolean") === "boolean");
  const samples = await sample(query, quote(owner.name), undecided.map(({ name }) => quote(name)));
  const columns: SampledColumn[] = [];
  for (const info of infos) {
    const first = samples[undecided.indexOf(info)];
    const seen = first ? await valuesOf(query, owner, info, first) : { values: [] };
    const type = declared(info) ?? typeByValues(owner, info, seen);
    const defaultValue = info.name === owner.counter ? { sql: "" } : defaultOf(info.dflt_value);
    const column: ExistingColumn = {
      name: info.name,
      type,
      nullable: !info.notnull && !info.pk,
      convertsText: hasNumericAffinity(info.type, owner.strict),
      // In a text column the default 1.50 becomes "1.5" and true becomes "1", so SQLite must apply such a default.
      default: type.kind === "text" && defaultValue && BARE_LITERAL.test(defaultValue.sql)
        ? { sql: defaultValue.sql }
        : defaultValue,
      generated: info.hidden > 1 ? "expression" : undefined,
    };
    columns.push({ owner, info, column, ...seen });
  }
  return columns;
}

/** Django declares JSON as text, with a check of just this shape. */
function jsonColumns(sql: string): string[] {
  const checks = sql.matchAll(/\bcheck\s*\(\(json_valid\("([^"]+)"\) or "\1" is null\)\)/gi);
  return Array.from(checks, ([, name]) => name);
}

type ColumnSamples = Pick<SampledColumn, "values" | "defaultValue">;

async function valuesOf(
  query: CatalogueQuery,
  owner: OwningTable,
  info: ColumnInfo,
  first: Sample[],
): Promise<ColumnSamples> {
  const [table, column] = [quote(owner.name), quote(info.name)];
  const sparse = `(select * from (select ${column} from ${table} limit ${SEARCHED_ROWS}) where ${column} is not null)`;
  const isSparse = first.length === 0 && !owner.isView && (await query(`select 1 from ${sparse} limit 1`)).length > 0;
  const [values] = isSparse ? await sample(query, sparse, [column]) : [first];
  const expression = defaultOf(info.dflt_value)?.sql;
  // A default may call a function that only the file's own application has.
  const given = expression ? await sample(query, `(select (${expression}) as c)`, ["c"]).catch(() => []) : [];
  return { values, defaultValue: given.at(0)?.at(0) };
}

function typeByValues(owner: OwningTable, info: ColumnInfo, { values, defaultValue }: ColumnSamples): ColumnType {
  const type = sampledType(info.type, values, defaultValue) ?? UNKNOWN;
  // A sum that is whole in the first rows need not be in the rest.
  return type.kind === "int64" && owner.isView && info.type === "" ? { kind: "number" } : type;
}

/** For each of some columns, its values that are not null, in the first rows of a table or a subquery. */
async function sample(query: CatalogueQuery, source: string, columns: readonly string[]): Promise<Sample[][]> {
  if (columns.length === 0) return [];
  const lists = columns.map((column, i) => {
    const text = `iif(typeof(${column}) = 'blob', '', substr(${column}, 1, 40))`;
    return `json_group_array(typeof(${column}) || ':' || ${text}) filter (where ${column} is not null) as "${i}"`;
  });
  const first = `select ${columns} from ${source} limit ${SAMPLED_ROWS}`;
  const [row] = await query<Record<number, string>>(`select ${lists} from (${first})`);
  return columns.map((_, i) =>
    JSON.parse(row[i]).map((cell: string) => {
      const colon = cell.indexOf(":");
      return { storage: cell.slice(0, colon), text: cell.slice(colon + 1) };
    })
  );
}

function defaultOf(sql: string | null): ExistingColumn["default"] {
  if (sql === null || /^null$/i.test(sql)) return undefined;
  if (BARE_LITERAL.test(sql)) return { sql, constant: sql };
  if (/^'(?:[^']|'')*'$/.test(sql)) return { sql, constant: sql.slice(1, -1).replaceAll("''", "'") };
  // In a default, SQLite reads an identifier as a string.
  const quoted = /^(?:"(?:[^"]|"")*"|\[[^\]]*\]|`[^`]*`)$/.test(sql)
    ? sql.slice(1, -1).replaceAll('""', '"')
    : undefined;
  const constant = quoted ?? /^(?!current_(?:date|time))[\p{L}_][\p{L}\d_]*$/iu.exec(sql)?.[0];
  return constant === undefined ? { sql } : { sql: `'${constant.replaceAll("'", "''")}'`, constant };
}
