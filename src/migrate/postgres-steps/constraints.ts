import type { Connection } from "../../sql/driver.ts";

/** A key, a foreign key, a check, or a unique or exclusion constraint. */
export interface Constraint {
  readonly table: string;
  readonly name: string;
  readonly kind: "p" | "f" | "c" | "u" | "x";
  readonly definition: string;
}

const QUERY = `select c.relname as "table", k.conname as name, cast(k.contype as text) as kind,
  pg_get_constraintdef(k.oid) as definition
  from pg_constraint as k join pg_class as c on c.oid = k.conrelid
  where pg_table_is_visible(c.oid) and k.contype in ('p', 'f', 'c', 'u', 'x') order by k.oid`;

/** The constraints of all tables. */
export async function constraintsOf(connection: Connection): Promise<Constraint[]> {
  return (await connection.query(QUERY, [])).rows as unknown as Constraint[];
}
