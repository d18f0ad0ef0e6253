import type { Connection } from "../../stores/sql/compiler/driver.ts";
import type { Definition } from "./definitions.ts";

/** A row of `pg_depend`. With any kind but "n", the object is a part of the other. */
type Dependency = Record<"id" | "other" | "kind", string>;

// A sequence that a table owns must still be made before that table.
const QUERY =
  `select distinct classid::regclass || ':' || objid as id, refclassid::regclass || ':' || refobjid as other,
    deptype::text as kind
  from pg_depend where deptype in ('n', 'a', 'i', 'e') and (classid, objid) != (refclassid, refobjid)
  and not (deptype = 'a' and classid = 'pg_class'::regclass and objid in (select seqrelid from pg_sequence))
  order by kind desc, id, other`;

/** For each definition, those that must be run before it. */
export async function dependenciesOf(
  connection: Connection,
  definitions: readonly Definition[],
): Promise<Map<Definition, Definition[]>> {
  const rows = (await connection.query(QUERY, [])).rows.map((row): Dependency => ({
    id: String(row.id),
    other: String(row.other),
    kind: String(row.kind),
  }));
  const byId = new Map(definitions.map((definition) => [definition.id, definition]));
  const owners = Map.groupBy(rows.filter(({ kind }) => kind !== "n"), ({ id }) => id);

  /** The definition that creates an object: the table for a default, and the item type for an array type. */
  function creatorOf(id: string): Definition | undefined {
    const owner = owners.get(id)?.[0].other;
    return byId.get(id) ?? (owner === undefined ? undefined : creatorOf(owner));
  }

  const needs = new Map(definitions.map((definition): [Definition, Definition[]] => [definition, []]));
  for (const { id, other } of rows) {
    const [dependent, needed] = [creatorOf(id), creatorOf(other)];
    if (dependent && needed && dependent !== needed) needs.get(dependent)?.push(needed);
  }
  return needs;
}
