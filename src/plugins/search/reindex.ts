import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import type { Caller } from "../../core/operations/access/caller.ts";
import { UnitOfWork } from "../../core/operations/unit-of-work/unit-of-work.ts";
import { isGarbled } from "../../core/query/cursor.ts";
import { ALWAYS, and, equals, own } from "../../core/query/filter.ts";
import type { Row, Select, Source, Update } from "../../core/store/store.ts";
import { searchFieldsOf, storedTokens } from "./fields.ts";

/** How many rows are read, and then written in one transaction. */
const ROWS_AT_ONCE = 100;

/** Stores the tokens of up to `limit` rows whose tokens are out of date, and returns how many it has done. */
export async function reindexRows(
  caller: Caller,
  entities: readonly Entity[],
  limit: number = Infinity,
): Promise<number> {
  let done = 0;
  for (const entity of entities) {
    // SQLite uses the index of such rows only for one of its conditions at a time.
    for (const { tokens } of searchFieldsOf(entity)) {
      while (done < limit) {
        const count = await reindexSome(caller, entity, tokens, Math.min(ROWS_AT_ONCE, limit - done));
        if (count === 0) break;
        done += count;
      }
    }
  }
  return done;
}

function staleRows(entity: Entity, tokens: Field, limit: number): Select {
  const fields = new Set([...entity.key, ...searchFieldsOf(entity).map(({ field }) => field)]);
  const columns = Array.from(fields, (field) => ({ name: field.name, operand: own(field) }));
  return { kind: "select", entity, where: equals(own(tokens), null), columns, includes: [], sort: [], limit };
}

async function reindexSome(caller: Caller, entity: Entity, tokens: Field, limit: number): Promise<number> {
  const work = new UnitOfWork(caller);
  const { rows } = await work.read(staleRows(entity, tokens, limit), { rows: "any" });
  return await work.perform(() => {
    const results = rows.map((row) => work.add(storeTokens(entity, row)));
    return () => results.reduce((sum, result) => sum + result().count, 0);
  });
}

/** The update skips a row whose text has changed since it was read, which would get its old words back. */
function storeTokens(entity: Entity, row: Row): Update {
  const fields = searchFieldsOf(entity);
  const compared = fields.map(({ field }) => field).filter(({ name }) => isComparable(row[name]));
  const sources = new Map<Field, Source>(
    fields.map(({ field, tokens }) => [tokens, { from: "value", value: storedTokens(row[field.name]) }]),
  );
  return {
    kind: "update",
    entity,
    where: and(...[...entity.key, ...compared].map((field) => equals(own(field), row[field.name]))),
    after: ALWAYS,
    values: { count: 1, sources },
    returning: [],
  };
}

/** SQLite can hold values that do not equal what is read from them, such as text that is not UTF-8. */
function isComparable(value: Plain): boolean {
  return value === null || (typeof value === "string" && !isGarbled([value]));
}
