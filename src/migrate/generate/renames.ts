import { didYouMean, show } from "../../core/support/text.ts";
import { columnsInIndexName, sameNames } from "../compare.ts";
import { columnsOf, indexName, quote, type SchemaDialect } from "../ddl.ts";
import { moveRecords } from "../plugin-objects/records.ts";
import type { TableInfo } from "../table-info.ts";
import { findByName, type SchemaState } from "./plan.ts";
import type { Scratch } from "./scratch.ts";
import { type SqlSection, textOf } from "./writer.ts";

interface Rename {
  readonly table: TableInfo;
  readonly column?: string;
  readonly to: string;
}

/** SQLite needs a temporary name to change only the case of a table's name. */
const TEMPORARY_NAME = "restmill_renamed";

/** Makes the declared renames in the scratch database, those of tables first, and gives their SQL. */
export async function renameAll(
  scratch: Scratch,
  renames: Readonly<Record<string, string>>,
): Promise<Required<SqlSection>[]> {
  const { dialect } = scratch;
  const declared = Object.entries(renames);
  if (declared.length === 0) return [];
  const { tables } = await scratch.state();
  const ofTables = declared.filter(([from]) => findByName(tables, from, dialect));
  // A column may be named after its table's old name or its new one.
  const ofColumns = declared.filter((entry) => !ofTables.includes(entry)).map(([from, to]) => {
    const [before, after] = ofTables.find(([table]) => from.startsWith(`${table}.`)) ?? ["", ""];
    return [after + from.slice(before.length), to];
  });

  const sections: Required<SqlSection>[] = [];
  for (const [from, to] of [...ofTables, ...ofColumns]) {
    const state = await scratch.state();
    const rename = find(from, to, state.tables, dialect);
    check(from, rename, state);
    const section = { comment: `rename ${from} to ${to}`, statements: statementsFor(rename, scratch) };
    const recorded = state.records.find(({ table }) => sameNames([table], [rename.table.name], dialect));
    if (recorded && !rename.column) section.statements.push(moveRecords(recorded.table, rename.to));
    await scratch.run({ name: `The rename of ${from}`, sql: textOf([section]) });
    movePicklists(rename, scratch);
    sections.push(section);
  }
  return sections;
}

function movePicklists({ table, column, to }: Rename, { picklists }: Scratch): void {
  for (const name of column ? [column] : table.columns.map(({ name }) => name)) {
    const options = picklists.get(`${table.name}.${name}`);
    if (options) picklists.set(column ? `${table.name}.${to}` : `${to}.${name}`, options);
  }
}

function find(from: string, to: string, tables: readonly TableInfo[], dialect: SchemaDialect): Rename {
  const candidates = tables.flatMap((table) => [
    { name: table.name, table },
    ...table.columns.map(({ name }) => ({ name: `${table.name}.${name}`, table, column: name })),
  ]);
  const found = findByName(candidates, from, dialect);
  if (!found) {
    const hint = didYouMean(from, candidates.map(({ name }) => name));
    throw new Error(`There is no table or column ${show(from)} to rename${hint}`);
  }
  const prefix = `${found.table.name}.`;
  return { ...found, to: "column" in found && to.startsWith(prefix) ? to.slice(prefix.length) : to };
}

function check(
  from: string,
  { table, column, to }: Rename,
  { tables, entities, dialect }: SchemaState,
): void {
  const owner = entities.find((entity) => sameNames([entity.table], [table.name], dialect));
  const wanted = column ? columnsOf([...owner?.fields.values() ?? []]) : entities.map((entity) => entity.table);
  if (!wanted.includes(to)) {
    const kind = column ? `column of ${table.name}` : "table";
    throw new Error(`${from} cannot become ${show(to)}, as no model has that ${kind}${didYouMean(to, wanted)}`);
  }
  const existing = findByName<{ name: string }>(column ? table.columns : tables, to, dialect);
  if (existing && (existing.name === to || existing.name !== (column ?? table.name))) {
    throw new Error(
      `${from} cannot become ${show(to)}, as that name is taken; first rename or drop what has that name`,
    );
  }
}

function statementsFor({ table, column, to }: Rename, { dialect, writer }: Scratch): string[] {
  const alter = `alter table ${quote(table.name)} rename`;
  const statements = [`${alter} ${column ? `column ${quote(column)} ` : ""}to ${quote(to)}`];
  if (!column && sameNames([table.name], [to], dialect)) {
    statements.splice(0, 1, `${alter} to ${TEMPORARY_NAME}`, `alter table ${TEMPORARY_NAME} rename to ${quote(to)}`);
  }
  // restmill recognizes its indexes by names made from their table and columns, so they are renamed too.
  const tableName = column ? table.name : to;
  for (const index of table.indexes) {
    const count = columnsInIndexName(table.name, index);
    const columns = index.columns.map((name) => name === column ? to : name);
    const name = indexName(tableName, { columns: columns.slice(0, count), unique: index.unique });
    if (count === 0 || name === index.name) continue;
    statements.push(...writer.renameIndex(tableName, index.name, { ...index, name, columns }));
  }
  return statements;
}
