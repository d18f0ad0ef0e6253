import type { OnDelete } from "../core/model/relations.ts";
import { PRIVATE_PREFIX } from "../migrate/plugin-objects/private-tables.ts";
import {
  type CatalogueQuery,
  type DatabaseCatalogue,
  type ExistingColumn,
  isInternalTable,
  labelOf,
  privateTableNote,
  type TableName,
  withoutInternalColumns,
  WRITES,
} from "./catalogue.ts";
import { columnType, type PostgresType, typeById, TYPES } from "./postgres-types.ts";
import { fillsColumn, INSERT_TRIGGERS, type InsertTrigger } from "./postgres-triggers.ts";

// Partitions are reached through their parent, and tables that belong to an extension are left out.
const RELATIONS = `select c.oid::text as id, n.nspname as schema, c.relname as name,
    pg_table_is_visible(c.oid) as visible, c.relkind not in ('r', 'p') as "isView", c.relispopulated as populated,
    has_schema_privilege(n.oid, 'usage') and has_any_column_privilege(c.oid, 'select') as "select",
    has_any_column_privilege(c.oid, 'insert') as "insert", has_any_column_privilege(c.oid, 'update') as "update",
    has_table_privilege(c.oid, 'delete') as "delete", obj_description(c.oid, 'pg_class') as comment,
    c.oid in (select indrelid from pg_index join pg_class as i on i.oid = indexrelid
      where starts_with(i.relname, '${PRIVATE_PREFIX}')) as "isPrivate"
  from pg_class as c join pg_namespace as n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'v', 'm', 'f') and not c.relispartition
    and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
    and c.oid not in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e')
  order by visible desc, n.nspname, c.relname`;

const COLUMNS = `select a.attrelid::text as owner, a.attnum as number, a.attname as name, a.atttypid::text as type,
    a.atttypmod as modifier, a.attndims as dimensions, a.attnotnull as required, a.attidentity::text as identity,
    a.attgenerated <> '' as generated, pg_get_expr(d.adbin, d.adrelid) as "default",
    has_column_privilege(a.attrelid, a.attnum, 'select') as readable, col_description(a.attrelid, a.attnum) as comment
  from pg_attribute as a left join pg_attrdef as d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attnum > 0 and not a.attisdropped and a.attrelid = any($1::text::oid[]) order by a.attnum`;

const INDEXES = `select indrelid::text as owner, indisprimary as "primary", indisunique as "unique",
    to_json((indkey::int2[])[0:indnkeyatts - 1]) as columns
  from pg_index where indisvalid and indpred is null and indexprs is null order by indexrelid`;

const FOREIGN_KEYS = `select conrelid::text as owner, confrelid::text as target, confdeltype::text as action,
    to_json(conkey) as columns, to_json(confkey) as "references"
  from pg_constraint where contype = 'f' and conparentid = 0 order by oid`;

type PgClassRow =
  & Record<"id" | "schema" | "name", string>
  & Record<"visible" | "isView" | "isPrivate" | "populated" | "select" | "insert" | "update" | "delete", boolean>
  & { comment: string | null };
type PgAttributeRow =
  & Record<"owner" | "name" | "type" | "identity", string>
  & Record<"number" | "modifier" | "dimensions", number>
  & Record<"required" | "generated" | "readable", boolean>
  & Record<"default" | "comment", string | null>;
type PgIndexRow = { owner: string; primary: boolean; unique: boolean; columns: number[] };
type PgForeignKeyRow = { owner: string; target: string; action: string; columns: number[]; references: number[] };

const ON_DELETE: Readonly<Record<string, OnDelete | undefined>> = { c: "cascade", n: "set null" };

/** Reads the tables and views of a Postgres database: those of the named schemas, or of all. */
export async function readPostgres(query: CatalogueQuery, schemas: readonly string[] = []): Promise<DatabaseCatalogue> {
  const listed = await query<PgClassRow>(RELATIONS);
  const all = listed.filter(({ name }) => !isInternalTable(name));
  const absent = schemas.find((name) => !all.some(({ schema }) => schema === name));
  if (absent !== undefined) throw new Error(`There is no schema ${JSON.stringify(absent)} with tables in it`);
  const relations = all.filter(({ schema }) => schemas.length === 0 || schemas.includes(schema));

  const byOwner = async <Row extends { owner: string }>(sql: string, ...parameters: string[]) =>
    Map.groupBy(await query<Row>(sql, ...parameters), ({ owner }) => owner);
  const types = new Map((await query<PostgresType>(TYPES)).map((type) => [type.id, type]));
  const attributes = await byOwner<PgAttributeRow>(COLUMNS, `{${relations.map(({ id }) => id)}}`);
  const [indexes, constraints] = [await byOwner<PgIndexRow>(INDEXES), await byOwner<PgForeignKeyRow>(FOREIGN_KEYS)];
  const insertTriggers = await byOwner<InsertTrigger>(INSERT_TRIGGERS);
  const names = new Map(relations.map((relation) => [relation.id, nameOf(relation)]));
  const namesOf = (owner: string, numbers: readonly number[]): string[] =>
    numbers.flatMap((wanted) => attributes.get(owner)?.find(({ number }) => number === wanted)?.name ?? []);

  const { tables, notes }: DatabaseCatalogue = { tables: [], notes: [] };
  for (const relation of relations) {
    const { id, isView } = relation;
    const label = labelOf(nameOf(relation));
    if (relation.isPrivate) {
      notes.push(privateTableNote(nameOf(relation)));
      continue;
    }
    if (!relation.select || !relation.populated) {
      notes.push(
        `${label} is left out, as ${relation.select ? "it was never refreshed" : "this user may not read it"}`,
      );
      continue;
    }
    const own = withoutInternalColumns(attributes.get(id) ?? [], listed);
    const hidden = own.filter(({ readable }) => !readable);
    for (const { name } of hidden) notes.push(`${label}.${name} is left out, as this user may not read it`);
    const refused = isView ? [] : WRITES.filter((write) => !relation[write]);
    if (refused.length > 0) notes.push(`${label} takes no ${refused.join(" or ")} from this user`);
    const lacksValue = hidden.some((each) => each.required && each.default === null && !each.identity);
    tables.push({
      ...nameOf(relation),
      columns: own.filter(({ readable }) => readable).map((attribute) => ({
        ...columnOf(attribute, types),
        filledByTrigger: insertTriggers.get(id)?.some((trigger) => fillsColumn(trigger, attribute.name)),
      })),
      key: namesOf(id, indexes.get(id)?.find(({ primary }) => primary)?.columns ?? []),
      indexes: (indexes.get(id) ?? []).map(({ columns, unique }) => ({ columns: namesOf(id, columns), unique })),
      foreignKeys: (constraints.get(id) ?? []).flatMap((key) => {
        const target = names.get(key.target);
        if (!target) return [];
        const [columns, references] = [namesOf(id, key.columns), namesOf(key.target, key.references)];
        return { columns, target, references, onDelete: ON_DELETE[key.action] ?? "restrict" };
      }),
      isView,
      comment: relation.comment ?? undefined,
      strict: true,
      refused: lacksValue ? [...refused, "insert"] : refused,
    });
  }
  return { tables, notes };
}

function nameOf({ schema, name, visible }: PgClassRow): TableName {
  return visible ? { name } : { schema, name };
}

function columnOf(attribute: PgAttributeRow, types: ReadonlyMap<string, PostgresType>): ExistingColumn {
  const { name, type, modifier, dimensions, identity } = attribute;
  const domain = typeById(types, type);
  const column = {
    name,
    type: columnType(types, type, modifier, dimensions),
    nullable: !attribute.required && !domain.required,
    comment: attribute.comment ?? undefined,
  };
  if (attribute.generated) return { ...column, generated: "expression" };
  if (identity === "a") return { ...column, generated: "counter" };
  return { ...column, default: identity ? { sql: "" } : defaultOf(attribute.default ?? domain.default) };
}

function defaultOf(sql: string | null): ExistingColumn["default"] {
  if (sql === null || /^NULL::[^:]*$/.test(sql)) return undefined;
  if (/^nextval\('(?:[^']|'')*'::regclass\)$/.test(sql)) return { sql: "" };
  if (/^(?:[\d.]+|true|false)$/.test(sql)) return { sql, constant: sql };
  return { sql, constant: /^'((?:[^']|'')*)'::[\w ."]+$/.exec(sql)?.[1].replaceAll("''", "'") };
}
