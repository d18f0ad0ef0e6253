import type { Connection } from "../../stores/sql/compiler/driver.ts";

/** A key, a foreign key, a check, or a unique or exclusion constraint. */
export interface ConstraintInfo {
  readonly table: string;
  readonly name: string;
  readonly kind: "p" | "f" | "c" | "u" | "x";
  readonly definition: string;
  /** The clauses of a foreign key that come before and after its `on delete`, which no model describes. */
  readonly before: string;
  readonly after: string;
  readonly comment: string | null;
}

const QUERY = `select c.relname as "table", k.conname as name, cast(k.contype as text) as kind,
  pg_get_constraintdef(k.oid) as definition, obj_description(k.oid, 'pg_constraint') as comment,
  concat(case k.confmatchtype when 'f' then ' match full' end, ' on update ' || case k.confupdtype
    when 'c' then 'cascade' when 'r' then 'restrict' when 'n' then 'set null' when 'd' then 'set default' end) as before,
  concat(case when k.condeferrable then ' deferrable' end, case when k.condeferred then ' initially deferred' end,
    case when not k.convalidated then ' not valid' end) as after
  from pg_constraint as k join pg_class as c on c.oid = k.conrelid
  where pg_table_is_visible(c.oid) and k.contype in ('p', 'f', 'c', 'u', 'x') order by k.oid`;

/** The constraints of all tables. */
export async function constraintsOf(connection: Connection): Promise<ConstraintInfo[]> {
  return (await connection.query(QUERY, [])).rows as unknown as ConstraintInfo[];
}
