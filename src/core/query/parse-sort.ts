import { type Attribute, type Entity, isKeyless } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { toList } from "../support/objects.ts";
import { show } from "../support/text.ts";
import { operandOf } from "./filter.ts";
import { resolveOperand } from "./paths.ts";
import type { Order, QueryContext } from "./query.ts";
import { splitList } from "./url-value.ts";

/** Reads a list of names, given as an array or as comma-separated text. */
export function namesOf(parameter: string, input: unknown): readonly string[] {
  const names = typeof input === "string" ? splitList(input) : toList(input);
  for (const name of names) {
    if (typeof name !== "string") throw new InvalidQueryError(`${parameter} takes names, not ${show(name)}`);
  }
  return names as readonly string[];
}

/** Reads a sort, or takes the fallback, and ends it with what names a row so that no two rows tie. */
export function parseSort(
  entity: Entity,
  input: unknown,
  queryContext: QueryContext,
  fallback: readonly string[],
): Order[] {
  const given = input === undefined ? [] : namesOf("sort", input);
  checkLimit(queryContext.limits, "sortFields", given.length);
  const sort: Order[] = [];
  for (const term of given.length > 0 ? given : fallback) {
    // A plus sign that was not encoded arrives as a space.
    const name = term.replace(/^[-+ ]/, "");
    if (sort.some((order) => order.name === name)) throw new InvalidQueryError(`sort names ${show(name)} twice`);
    const isDefault = fallback.includes(name) || fallback.includes(`-${name}`);
    const operand = resolveOperand(entity, name, queryContext, isDefault ? undefined : "sortable");
    sort.push({ name, operand, descending: term.startsWith("-") });
  }
  for (const attribute of tieBreakers(entity, queryContext)) {
    const { name } = attribute;
    if (!sort.some((order) => order.name === name)) {
      sort.push({ name, operand: operandOf(attribute), descending: false });
    }
  }
  return sort;
}

/** Without a key, that is a serial such as SQLite's `rowid`, or else all that the caller sees of a row. */
function tieBreakers(entity: Entity, queryContext: QueryContext): Iterable<Attribute> {
  const { address, attributes } = queryContext.visibleFieldsOf(entity);
  if (!isKeyless(entity)) return address;
  const serial = [...entity.fields.values()].find((field) => field.generated === "serial");
  return serial ? [entity.trusted.attributes.get(serial.name)!] : attributes.values();
}
