import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { readTables } from "../catalogue.ts";
import { addForeignKey, createIndex, createTable, foreignKey, namedIndexes, quote, textLiteral } from "../ddl.ts";
import type { Fills } from "../generate/fills.ts";
import { replacedKey } from "../generate/foreign-keys.ts";
import type { MigrationPlan, TableChange } from "../generate/plan.ts";
import type { MigrationWriter, SqlSection } from "../generate/writer.ts";
import { postgresSchema } from "../postgres.ts";
import type { TableInfo } from "../table-info.ts";
import { alterTable } from "./alter.ts";
import { baseline } from "./baseline.ts";
import { type ConstraintInfo, constraintsOf } from "./constraints.ts";

const TABLE_NAMES = `select relname as name from pg_class as c
  where relkind in ('r', 'p') and not relispartition
  and pg_table_is_visible(oid)
  and relnamespace in (select oid from pg_namespace where nspname = any(current_schemas(false)))
  and not exists (select 1 from pg_depend where classid = c.tableoid and objid = c.oid and deptype = 'e')
  order by oid`;

const DOMAIN_COLUMNS = `select c.relname as "table", a.attname as name, t.typnotnull as required,
    pg_get_expr(t.typdefaultbin, 0) as fallback
  from pg_attribute as a join pg_type as t on t.oid = a.atttypid and t.typtype = 'd'
  join pg_class as c on c.oid = a.attrelid where pg_table_is_visible(c.oid)`;

/** Writes migrations for Postgres and PGlite. */
export const postgresWriter: MigrationWriter = {
  tableNames: async (connection) => (await connection.query(TABLE_NAMES, [])).rows.map(({ name }) => String(name)),
  readTables: readWithDomains,
  betweenFiles: ["set constraints all immediate"],
  randomUuid: "gen_random_uuid()",
  renameIndex: (_, from, to) => [`alter index ${quote(from)} rename to ${quote(to.name)}`],
  sections,
  baseline,
};

async function readWithDomains(connection: Connection, names: readonly string[]): Promise<TableInfo[]> {
  const { rows } = await connection.query(DOMAIN_COLUMNS, []);
  return (await readTables(connection, names, postgresSchema)).map((table) => ({
    ...table,
    columns: table.columns.map((column) => {
      const row = rows.find((one) => one.table === table.name && one.name === column.name);
      if (!row) return column;
      return {
        ...column,
        domain: { nullable: !row.required, default: row.fallback ? String(row.fallback) : undefined },
      };
    }),
  }));
}

async function sections(connection: Connection, plan: MigrationPlan, fills: Fills): Promise<SqlSection[]> {
  const { created, dropped, altered } = plan;
  const constraints = await constraintsOf(connection);
  const { drops, restores } = blockingForeignKeys(plan, constraints);
  const keyName = (table: string): string | undefined =>
    constraints.find((constraint) => constraint.table === table && constraint.kind === "p")?.name;
  const newKeys = [
    ...created.flatMap((entity) => entity.foreignKeys.map(addForeignKey)),
    ...altered.flatMap((alteration) => addForeignKeys(alteration, constraints)),
  ];

  return [
    { statements: drops },
    ...created.map((entity) => ({
      statements: [
        createTable(entity, postgresSchema),
        ...[...entity.indexes, ...namedIndexes(entity)].map((index) => createIndex(entity, index, postgresSchema)),
      ],
    })),
    ...altered.map((alteration) => ({ statements: alterTable(alteration, fills, keyName(alteration.table.name)) })),
    // Drops come last, so that a new column can be filled from a dropped one.
    ...altered.map(({ table, dropped }) => ({
      statements: dropped.map(({ name }) => `alter table ${quote(table.name)} drop column ${quote(name)}`),
    })),
    { statements: dropped.length > 0 ? [`drop table ${dropped.map(({ name }) => quote(name)).join(", ")}`] : [] },
    { statements: [...restores, ...newKeys] },
  ];
}

/** A key that replaces another keeps its name, its comment, and each clause that models do not describe. */
function addForeignKeys(
  { table, newForeignKeys, oldForeignKeys }: TableChange,
  constraints: readonly ConstraintInfo[],
): string[] {
  let unused = oldForeignKeys;
  return newForeignKeys.flatMap((key) => {
    const replaced = replacedKey(key, unused, postgresSchema);
    unused = unused.filter((other) => other !== replaced);
    const old = constraints.find((one) => one.table === table.name && one.name === replaced?.name);
    return old ? addConstraint({ ...old, definition: foreignKey(key, old.before) + old.after }) : addForeignKey(key);
  });
}

function addConstraint({ table, name, definition, comment }: ConstraintInfo): string[] {
  return [
    `alter table ${quote(table)} add constraint ${quote(name)} ${definition}`,
    ...comment ? [`comment on constraint ${quote(name)} on ${quote(table)} is ${textLiteral(comment)}`] : [],
  ];
}

/** The foreign keys to drop: removed ones, and those to restore after their columns or indexes have changed. */
function blockingForeignKeys(
  { tables, altered, dropped }: MigrationPlan,
  constraints: readonly ConstraintInfo[],
): { drops: string[]; restores: string[] } {
  function isChanging(table: string, columns: readonly string[]): boolean {
    const alteration = altered.find((one) => one.table.name === table);
    if (!alteration) return false;
    const isOver = (others: readonly string[]): boolean => others.every((name) => columns.includes(name));
    return alteration.changed.some(({ column, from }) => from && columns.includes(column.name)) ||
      alteration.dropped.some(({ name }) => columns.includes(name)) ||
      alteration.oldIndexes.some((index) => index.unique && isOver(index.columns)) ||
      (alteration.newKey && isOver(alteration.table.key));
  }

  const [drops, restores]: string[][] = [[], []];
  for (const table of tables) {
    for (const key of table.foreignKeys) {
      const isDropped = altered.some(({ oldForeignKeys }) => oldForeignKeys.includes(key));
      if (!isDropped && !isChanging(table.name, key.from) && !isChanging(key.target, key.to)) continue;
      drops.push(`alter table ${quote(table.name)} drop constraint ${quote(key.name)}`);
      if (isDropped || dropped.includes(table)) continue;
      restores.push(
        ...constraints.filter((one) => one.table === table.name && one.name === key.name).flatMap(addConstraint),
      );
    }
  }
  return { drops, restores };
}
