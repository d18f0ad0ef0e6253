import type { Connection } from "../../sql/driver.ts";
import { readTables } from "../catalogue.ts";
import { addForeignKey, createIndex, createTable, quote } from "../ddl.ts";
import type { Fills } from "../generate/fills.ts";
import type { Plan } from "../generate/plan.ts";
import type { Section, Writer } from "../generate/writer.ts";
import { postgresSchema } from "../postgres.ts";
import { alterTable } from "./alter.ts";
import { baseline } from "./baseline.ts";
import { type Constraint, constraintsOf } from "./constraints.ts";

const TABLE_NAMES = `select relname as name from pg_class as c
  where relkind in ('r', 'p') and not relispartition
  and relnamespace = (select oid from pg_namespace where nspname = current_schema())
  and not exists (select 1 from pg_depend where classid = c.tableoid and objid = c.oid and deptype = 'e')
  order by oid`;

/** Writes migrations for Postgres and PGlite. */
export const postgresWriter: Writer = {
  tableNames: async (connection) => (await connection.query(TABLE_NAMES, [])).rows.map(({ name }) => name as string),
  readTables: (connection, names) => readTables(connection, names, postgresSchema),
  betweenFiles: ["set constraints all immediate"],
  randomUuid: "gen_random_uuid()",
  renameIndex: (_, from, to) => [`alter index ${quote(from)} rename to ${quote(to.name)}`],
  sections,
  baseline,
};

async function sections(connection: Connection, plan: Plan, fills: Fills): Promise<Section[]> {
  const { created, dropped, altered } = plan;
  const constraints = await constraintsOf(connection);
  const { drops, restores } = foreignKeysInTheWay(plan, constraints);
  const keyName = (table: string): string | undefined =>
    constraints.find((constraint) => constraint.table === table && constraint.kind === "p")?.name;
  const newKeys = [...created.flatMap((entity) => entity.foreignKeys), ...altered.flatMap((one) => one.newForeignKeys)];

  return [
    { statements: drops },
    ...created.map((entity) => ({
      statements: [
        createTable(entity, postgresSchema),
        ...entity.indexes.map((index) => createIndex(entity, index, postgresSchema)),
      ],
    })),
    ...altered.map((alteration) => ({ statements: alterTable(alteration, fills, keyName(alteration.table.name)) })),
    // These come last, so that a value for a new column can be read from what goes.
    ...altered.map(({ table, dropped }) => ({
      statements: dropped.map(({ name }) => `alter table ${quote(table.name)} drop column ${quote(name)}`),
    })),
    { statements: dropped.length > 0 ? [`drop table ${dropped.map(({ name }) => quote(name)).join(", ")}`] : [] },
    { statements: [...restores, ...newKeys.map(addForeignKey)] },
  ];
}

/** The foreign keys that go, and those that must step aside while a column or an index under them changes. */
function foreignKeysInTheWay(
  { tables, altered, dropped }: Plan,
  constraints: readonly Constraint[],
): { drops: string[]; restores: string[] } {
  function isUnsettled(table: string, columns: readonly string[]): boolean {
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
      const goes = altered.some(({ oldForeignKeys }) => oldForeignKeys.includes(key));
      if (!goes && !isUnsettled(table.name, key.from) && !isUnsettled(key.target, key.to)) continue;
      drops.push(`alter table ${quote(table.name)} drop constraint ${quote(key.name)}`);
      if (goes || dropped.includes(table)) continue;
      const { definition } = constraints.find((one) => one.table === table.name && one.name === key.name)!;
      restores.push(`alter table ${quote(table.name)} add constraint ${quote(key.name)} ${definition}`);
    }
  }
  return { drops, restores };
}
