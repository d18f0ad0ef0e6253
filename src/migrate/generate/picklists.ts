// A picklist has no constraint in SQL. So that a removed option is noticed, generated files list the options in comments.
import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import { sameItems } from "../../core/support/objects.ts";
import { show } from "../../core/support/text.ts";
import type { Connection } from "../../stores/sql/compiler/driver.ts";
import { isManaged, quote, type SchemaDialect, textLiteral } from "../ddl.ts";
import { messageOf } from "../files/failure.ts";
import type { Migration } from "../files/migration.ts";
import { comment, type SqlSection } from "./writer.ts";

type PicklistOptions = readonly (string | number)[];

/** The options that the files last gave each column, by `table.column`. */
export type Picklists = ReadonlyMap<string, PicklistOptions>;

/** Options that were removed from a field, and that rows may still contain. */
export interface RemovedOptions {
  /** The column, as `table.column`. */
  readonly name: string;
  readonly entity: Entity;
  readonly field: Field;
  readonly removed: PicklistOptions;
}

const MARK = "restmill: options";

function* picklistsOf(
  entities: readonly Entity[],
): Generator<Omit<RemovedOptions, "removed"> & { options: PicklistOptions }> {
  for (const entity of entities.filter(isManaged)) {
    for (const field of entity.fields.values()) {
      const options = "options" in field.type && field.type.options;
      if (options) yield { name: `${entity.table}.${field.column}`, entity, field, options };
    }
  }
}

/** The options that a file lists. */
export function readPicklists({ name, sql }: Migration): [string, PicklistOptions][] {
  return Array.from(sql.matchAll(new RegExp(`^-- ${MARK} (.*)`, "gm"))).flatMap(([, json]) => {
    try {
      return Object.entries<PicklistOptions>(JSON.parse(json)).filter(([, options]) => Array.isArray(options));
    } catch (cause) {
      throw new Error(`${name}: the comment "${MARK}" must be followed by JSON`, { cause });
    }
  });
}

/** A comment for each picklist whose options are not those that the files have listed. */
export function picklistComments(entities: readonly Entity[], listed: Picklists): string[] {
  // JSON leaves these two as they are, but they would end the comment.
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16)}`;
  return [...picklistsOf(entities)]
    .filter(({ name, options }) => !sameItems(options, listed.get(name) ?? []))
    .map(({ name, options }) =>
      comment(`${MARK} ${JSON.stringify({ [name]: options }).replace(/[\u2028\u2029]/g, escape)}`)
    );
}

/** The options that the files have listed and the models lack. A change of type has checks of its own. */
export function removedOptions(entities: readonly Entity[], listed: Picklists): RemovedOptions[] {
  return [...picklistsOf(entities)].flatMap(({ options, ...column }) => {
    const removed = listed.get(column.name)?.filter((old) =>
      typeof old === typeof options[0] && !options.includes(old)
    );
    return removed?.length ? [{ ...column, removed }] : [];
  });
}

/** Warns of each picklist whose column contains other values. It reads every row, so it needs no list from a file. */
export async function* unlistedValues(connection: Connection, entities: readonly Entity[]): AsyncGenerator<string> {
  for (const { name, entity, field, options } of picklistsOf(entities)) {
    const value = `cast(${quote(field.column)} as text)`;
    const list = options.map((option) => textLiteral(String(option))).join(", ");
    const query = `select distinct ${value} as value from ${
      quote(entity.table)
    } where ${value} not in (${list}) limit 5`;
    try {
      const found = (await connection.query(query, [])).rows.map((row) => show(row.value));
      if (found.length > 0) yield `${name} holds values that its picklist lacks, such as ${found.join(", ")}`;
    } catch (error) {
      yield `The values of ${name} could not be checked against its picklist: ${messageOf(error)}`;
    }
  }
}

/** Describes a removal. */
export function describeRemoval({ name, removed }: RemovedOptions): string {
  return `remove options of ${name}: ${removed.map((option) => JSON.stringify(option)).join(", ")}`;
}

/** The statement that replaces a removed option in existing rows. */
export function replacement(removal: RemovedOptions, fill: string | undefined, dialect: SchemaDialect): SqlSection {
  const { entity, field, removed } = removal;
  const column = quote(field.column);
  const list = removed.map((option) => dialect.literal(field.type, option)).join(", ");
  const update = (value: string): string =>
    `update ${quote(entity.table)} set ${column} = ${value} where ${column} in (${list})`;
  if (fill) return { statements: [update(fill)] };
  // The statement keeps the file from being empty.
  return { comment: `To move the rows: ${update("<new value>")};`, statements: ["select 1"] };
}
