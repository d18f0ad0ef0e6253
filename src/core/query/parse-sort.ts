import { type Attribute, type Entity, isKeyless } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { toList } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import { rankBy } from "./derived.ts";
import { type Filter, operandOf } from "./filter.ts";
import { scalarsOf } from "./json-paths.ts";
import { hasSuffix, resolveOperand, type Use } from "./paths.ts";
import type { Order, QueryContext } from "./query.ts";
import { SORT_OPTIONS, type SortOption, withSortOptions } from "./sort-options.ts";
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
    const isDefault = fallback.some((other) => withoutSign(other) === withoutSign(term));
    const orders = parseTerm(entity, term, queryContext, isDefault ? undefined : "sortable");
    const [order] = orders;
    if (sort.some(({ name }) => name === order.name)) {
      throw new InvalidQueryError(`sort names ${show(order.name)} twice`);
    }
    checkLimit(queryContext.limits, "sortFields", orders.length > 1 ? sort.length + orders.length : 0);
    sort.push(...orders);
  }
  for (const attribute of tieBreakers(entity, queryContext)) {
    const { name } = attribute;
    if (!sort.some((order) => order.name === name)) {
      sort.push({ name, operand: operandOf(attribute), descending: false });
    }
  }
  return sort;
}

/** A sort that the caller did not give, after the rank that a plugin's condition in the filter asks for. */
export function withRank(sort: readonly Order[], where: Filter): readonly Order[] {
  for (const part of where.type === "and" ? where.filters : [where]) {
    if (part.type !== "custom" || !part.preferred) continue;
    return [{ name: "api:rank", operand: rankBy(part.preferred), descending: false }, ...sort];
  }
  return sort;
}

/** A plus sign that was not encoded arrives as a space. */
function withoutSign(term: string): string {
  return term.replace(/^[-+ ]/, "");
}

function parseTerm(entity: Entity, term: string, queryContext: QueryContext, use: Use | undefined): Order[] {
  const options: SortOption[] = [];
  let name = withoutSign(term);
  while (hasSuffix(entity, name, queryContext, SORT_OPTIONS)) {
    const colon = name.lastIndexOf(":");
    const given = name.slice(colon + 1);
    const option = SORT_OPTIONS.find((known) => known === given);
    if (!option || options.includes(option)) {
      const hint = didYouMean(given, SORT_OPTIONS) || `; the options are ${SORT_OPTIONS.join(", ")}`;
      throw new InvalidQueryError(
        option ? `sort names ${option} twice` : `There is no sort option ${show(given)}${hint}`,
      );
    }
    options.unshift(option);
    name = name.slice(0, colon);
  }
  // A JSON member that may have several types takes a term for each, which puts booleans before numbers before text.
  const operands = scalarsOf(resolveOperand(entity, name, queryContext, use));
  const orders = operands.map((operand, i): Order => {
    const order = { name, operand, descending: term.startsWith("-") };
    // Text is the last of them.
    const own = i < operands.length - 1 ? options.filter((option) => option !== "nocase") : options;
    return own.length > 0 ? withSortOptions(order, own) : order;
  });
  return orders[0].nullIsSmallest ? orders.reverse() : orders;
}

/** Without a key, that is a serial such as SQLite's `rowid`, or else all that the caller sees of a row. */
function tieBreakers(entity: Entity, queryContext: QueryContext): Iterable<Attribute> {
  const { address, attributes } = queryContext.visibleFieldsOf(entity);
  if (!isKeyless(entity)) return address;
  const serial = [...entity.fields.values()].find((field) => field.generated === "serial");
  return serial ? [entity.trusted.attributes.get(serial.name)!] : attributes.values();
}
