import type { OnDelete } from "../core/model/relations.ts";
import { PRIVATE_PREFIX } from "../migrate/plugin-objects/private-tables.ts";
import {
  type CatalogueQuery,
  type DatabaseCatalogue,
  type ExistingForeignKey,
  type ExistingTable,
  isInternalTable,
  privateTableNote,
  withoutInternalColumns,
  type WriteKind,
  WRITES,
} from "./catalogue.ts";
import { type ColumnInfo, quote, readColumns, type SampledColumn, UNKNOWN } from "./sqlite-columns.ts";
import { learnBooleanForms } from "./sqlite-booleans.ts";
import { learnTimeForms } from "./sqlite-times.ts";

interface TableListRow {
  readonly name: string;
  readonly type: "table" | "view" | "virtual";
  /** Whether it is WITHOUT ROWID. */
  readonly wr: number;
  readonly strict: number;
  readonly sql: string;
}

interface IndexedColumn {
  readonly index: string;
  readonly unique: number;
  readonly partial: number;
  readonly origin: string;
  /** Null for an expression. */
  readonly column: string | null;
}

interface ForeignKeyRow {
  readonly id: number;
  readonly table: string;
  readonly from: string;
  readonly to: string | null;
  readonly on_delete: string;
}

const TABLES = `select l.name, l.type, l.wr, l.strict, s.sql from pragma_table_list as l join sqlite_schema as s
  on s.name = l.name and s.type <> 'trigger'
  where l.schema = 'main' and l.type <> 'shadow' and l.name not glob 'sqlite_*' order by l.name`;
const INDEXES = `select i.name as "index", i."unique", i.partial, i.origin, c.name as "column"
  from pragma_index_list(?) as i, pragma_index_info(i.name) as c order by i.seq desc, c.seqno`;
const PRIVATE_TABLES =
  `select tbl_name as name from sqlite_schema where type = 'index' and name glob '${PRIVATE_PREFIX}*'`;
const SILENT_CONFLICT = /(?<!\bnull\s+)\bon\s+conflict\s+replace\b|\bon\s+conflict\s+ignore\b/i;
const ON_DELETE: Readonly<Record<string, OnDelete | undefined>> = { "CASCADE": "cascade", "SET NULL": "set null" };

/** Reads the tables and views of a SQLite database, on a connection that has foreign keys on. */
export async function readSqlite(query: CatalogueQuery): Promise<DatabaseCatalogue> {
  const catalogue: DatabaseCatalogue = { tables: [], notes: [] };
  const sampled: SampledColumn[] = [];
  const privateTables = await query<{ name: string }>(PRIVATE_TABLES);
  catalogue.notes.push(...privateTables.map(privateTableNote));
  const all = await query<TableListRow>(TABLES);
  for (const listed of all) {
    if (isInternalTable(listed.name) || privateTables.some(({ name }) => name === listed.name)) continue;
    try {
      const [table, columns] = await readTable(query, listed, all, catalogue.notes);
      catalogue.tables.push(table);
      sampled.push(...columns);
    } catch (error) {
      const reason = error instanceof Error ? error.message : error;
      catalogue.notes.push(`${listed.name} is left out, as SQLite cannot read it: ${reason}`);
    }
  }
  catalogue.notes.push(...await learnTimeForms(query, sampled), ...await learnBooleanForms(query, sampled));
  const byName = new Map(catalogue.tables.map((table) => [foldCase(table.name), table]));
  for (const table of catalogue.tables) {
    for (const [i, key] of table.foreignKeys.entries()) {
      const target = byName.get(foldCase(key.target.name));
      if (target) table.foreignKeys[i] = resolveForeignKey(table, key, target);
    }
  }
  return catalogue;
}

async function readTable(
  query: CatalogueQuery,
  listed: TableListRow,
  all: readonly TableListRow[],
  notes: string[],
): Promise<[ExistingTable, SampledColumn[]]> {
  const { name, type, wr, strict } = listed;
  const infos = withoutInternalColumns(
    await query<ColumnInfo>("select * from pragma_table_xinfo(?) where hidden <> 1", name),
    all,
  );
  // Planning the query detects a missing collation or function without running anything.
  await query(`explain query plan select * from ${quote(name)} order by ${infos.map((_, i) => i + 1)}`);
  const indexed = await query<IndexedColumn>(INDEXES, name);
  const keyInfos = infos.filter(({ pk }) => pk > 0).sort((a, b) => a.pk - b.pk);
  const isTable = type === "table";
  let key = isTable ? keyInfos.map((info) => info.name) : [];
  // A primary key without an index is an alias of the rowid.
  const counter = wr || indexed.some(({ origin }) => origin === "pk") ? undefined : key[0];

  const unchecked = counter ? [] : keyInfos.filter(({ notnull }) => !notnull);
  const lacksKey = unchecked.map((info) => `${quote(info.name)} is null`).join(" or ");
  const hasNullKey = lacksKey && (await query(`select 1 from ${quote(name)} where ${lacksKey} limit 1`)).length > 0;
  if (hasNullKey) {
    notes.push(`${name} has null in its primary key, which therefore names no row`);
    key = [];
  }

  const indexedNames = new Set(indexed.flatMap(({ column }) => column ?? []));
  const owner = { name, isView: !isTable, strict: strict === 1, counter, indexed: indexedNames, sql: listed.sql };
  const columns = await readColumns(query, owner, key.length > 0 ? infos : infos.map((info) => ({ ...info, pk: 0 })));
  const plainIndexes = [...Map.groupBy(indexed, ({ index }) => index).values()].filter((parts) =>
    parts.every(({ column, partial }) => column !== null && !partial)
  );
  const references = await query<ForeignKeyRow>("select * from pragma_foreign_key_list(?) order by id desc, seq", name);
  const isFree = (word: string): boolean => infos.every((info) => foldCase(info.name) !== word);
  const table: ExistingTable = {
    name,
    columns: columns.map(({ column }) => column),
    key,
    indexes: plainIndexes.map((parts) => ({
      columns: parts.flatMap(({ column }) => column ?? []),
      unique: parts[0].unique === 1,
    })),
    foreignKeys: Array.from(Map.groupBy(references, ({ id }) => id).values(), (parts) => ({
      columns: parts.map(({ from }) => from),
      target: { name: parts[0].table },
      references: parts.flatMap(({ to }) => to ?? []),
      onDelete: ON_DELETE[parts[0].on_delete] ?? "restrict",
    })),
    isView: !isTable,
    strict: strict === 1 && infos.every((info) => !/^any$/i.test(info.type)),
    rowid: isTable && !wr ? ["rowid", "_rowid_", "oid"].find(isFree) : undefined,
    refused: isTable ? await refusedWrites(query, listed, infos, notes) : [],
  };
  return [table, columns];
}

/** Finds the writes that SQLite cannot even plan, because of a broken foreign key, trigger or check. */
async function refusedWrites(
  query: CatalogueQuery,
  { name, sql }: TableListRow,
  infos: readonly ColumnInfo[],
  notes: string[],
): Promise<ExistingTable["refused"]> {
  const table = quote(name);
  const stored = infos.filter(({ hidden }) => hidden === 0).map((info) => quote(info.name));
  const statements = {
    insert: `insert into ${table} default values`,
    update: `update ${table} set ${stored.map((column) => `${column} = ${column}`)}`,
    delete: `delete from ${table}`,
  };
  const reasons = new Map<WriteKind, string>();
  for (const write of WRITES) {
    await query(`explain query plan ${statements[write]}`).catch((error) =>
      reasons.set(write, `SQLite says: ${error.message}`)
    );
  }
  if (SILENT_CONFLICT.test(sql)) {
    for (const write of ["insert", "update"] as const) reasons.set(write, "it settles conflicts by dropping a row");
  }
  const [reason] = reasons.values();
  if (reason) notes.push(`${name} takes no ${[...reasons.keys()].join(" or ")}, as ${reason}`);
  return [...reasons.keys()];
}

/**
 * Matches a foreign key to its target. SQLite lets it spell names in any case, omit the target's columns, and leave its
 * own columns untyped.
 */
function resolveForeignKey(table: ExistingTable, key: ExistingForeignKey, target: ExistingTable): ExistingForeignKey {
  const find = ({ columns }: ExistingTable, name: string) =>
    columns.find((column) => foldCase(column.name) === foldCase(name));
  const references = key.references.length > 0 ? key.references : target.key;
  for (const [i, name] of key.columns.entries()) {
    const [source, referenced] = [find(table, name), find(target, references[i] ?? "")];
    if (!source || !referenced) continue;
    const isInteger = referenced.type.kind === "int64" && ["number", "decimal"].includes(source.type.kind);
    if (source.type === UNKNOWN || isInteger) source.type = referenced.type;
  }
  const spelled = references.map((name) => find(target, name)?.name ?? name);
  return { ...key, target: { name: target.name }, references: spelled };
}

/** SQLite ignores case only for ASCII letters. */
function foldCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}
