// A lookup runs once for each document, and no index narrows those. So where few related documents pass a filter,
// they are found first, and their keys take its place.
import type { Entity, Extended, Field } from "../custom/mod.ts";
import type { MongoCommands } from "./commands.ts";
import { allOf, conjunctsOf, isFixed, isStored, oneOf } from "./filters.ts";
import { bsonTypeOf } from "./json.ts";
import { memberOf, membersOf } from "./names.ts";
import { AggregationPipeline } from "./pipeline.ts";
import { decode, encode, identityOf } from "./values.ts";

/** The most related documents to find first: by an index, for a filter that no other narrows, and otherwise. */
const [MAX_INDEXED_KEYS, MAX_KEYS] = [20_000, 1000];

/** A pipeline that gives the documents that pass a filter. */
export async function matching(
  commands: MongoCommands,
  entity: Entity,
  filter: Extended.Filter,
): Promise<AggregationPipeline> {
  return new AggregationPipeline(entity).match(await withRelatedKeys(commands, entity, filter));
}

/** A filter that passes the same documents, with keys in place of the tests of related documents where that is faster. */
export async function withRelatedKeys(
  commands: MongoCommands,
  entity: Entity,
  whole: Extended.Filter,
): Promise<Extended.Filter> {
  if (entity.key.length > 0 && entity.key.every((field) => isFixed(field, whole))) return whole;
  const isNarrow = conjunctsOf(whole).some((part) => part.type !== "some" && usesIndex(commands, entity, part));

  async function rewrite(filter: Extended.Filter): Promise<Extended.Filter> {
    if (filter.type === "not") return { ...filter, filter: await rewrite(filter.filter) };
    if (filter.type === "and" || filter.type === "or") {
      const filters = [];
      for (const inner of filter.filters) filters.push(await rewrite(inner));
      return { ...filter, filters };
    }
    if (filter.type !== "some") return filter;
    const isIndexed = usesIndex(commands, entity, filter);
    // Scanning the related collection would cost more than a lookup for each of a few documents.
    if (isNarrow && !isIndexed) return filter;
    return await byKeys(commands, filter, isIndexed && !isNarrow ? MAX_INDEXED_KEYS : MAX_KEYS);
  }
  return await rewrite(whole);
}

async function byKeys(
  commands: MongoCommands,
  given: Extract<Extended.Filter, { type: "some" }>,
  most: number,
): Promise<Extended.Filter> {
  const { target, from, to } = given.link;
  const some = { ...given, filter: await withRelatedKeys(commands, target, given.filter) };
  const pipeline = new AggregationPipeline(target).match(some.filter).slice(0, most + 1)
    .project(membersOf(target, to).map((name) => `$${name}`));
  const found = await commands.all(target, pipeline.stages);
  if (found.length > most) return some;

  if (given.link.listOwner) {
    if (!found.every(({ values }) => fits(to[0], values[0]))) return some;
    const ids = found.map(({ values }) => decode(to[0], values[0]));
    // The test of the list narrows by its index. It also takes text for an ObjectId, which the lookup does not.
    const listsOne: Extended.Filter = { type: "has", operand: { path: [], field: from[0] }, all: false, values: ids };
    return ids.length === 0 ? { type: "or", filters: [] } : allOf(listsOne, some);
  }
  const lists = from.map((field, i) => [...new Set(found.map(({ values }) => decode(field, values[i])))]);
  if (!found.every(({ values }) => from.every((field, i) => fits(field, values[i])))) return some;
  const keys = from.map((field, i) => oneOf([field], lists[i].map((value) => [value])));
  return keys.length === 1 ? keys[0] : allOf(...keys, some);
}

/** Whether a stored key is of its field's type. Any other would be another value once it was read and written again. */
function fits(field: Field, stored: unknown): boolean {
  const isText = ["text", "uuid", "date"].includes(field.type.kind);
  const value = decode(field, stored);
  if (!isText && (typeof stored === "string" || bsonTypeOf(stored) === "ObjectId")) return false;
  return identityOf([encode(field, value)]) === identityOf([stored]);
}

/** Whether an index finds the documents that pass a filter. */
function usesIndex(commands: MongoCommands, entity: Entity, filter: Extended.Filter): boolean {
  const holds = (inner: Extended.Filter): boolean => usesIndex(commands, entity, inner);
  if (filter.type === "and") return filter.filters.some(holds);
  if (filter.type === "or") return filter.filters.every(holds);
  if (filter.type === "some") return usesIndex(commands, filter.link.target, filter.filter);
  if (filter.type !== "in" && !(filter.type === "compare" && filter.operator === "eq")) return false;
  const name = isStored(filter.operand) && memberOf(entity, filter.operand.field);
  return commands.server.catalog.indexesOf(entity).some(({ members }) => members[0] === name);
}
