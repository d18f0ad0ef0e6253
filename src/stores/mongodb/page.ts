// Reads a sorted page by index. An index cannot put nulls last, nor seek to an `or` of ranges, so a page is read in
// parts that each have one range and are in the index's own order.
import type { Document } from "mongodb";
import type { Entity, Extended } from "../custom/mod.ts";
import type { MongoCommands } from "./commands.ts";
import { allOf, hasNullsFirst, isFixed, isStored, isTestOf, mayBeNull } from "./filters.ts";
import { memberOf } from "./names.ts";
import { AggregationPipeline } from "./pipeline.ts";

/** What to read of a collection. */
export interface PageRequest {
  readonly entity: Entity;
  readonly sort: readonly Extended.Order[];
  readonly offset: number;
  readonly limit: number;
  /** Adds the stages that follow the limit. */
  finish(pipeline: AggregationPipeline): void;
}

/** Gives the results of a page. `ranges` are in the order of the sort. */
export async function* readPage(
  commands: MongoCommands,
  request: PageRequest,
  where: Extended.Filter,
  ranges: readonly Extended.Filter[] | undefined,
): AsyncGenerator<Document> {
  const { entity } = request;
  let { offset, limit } = request;
  const filters = ranges ? withMissingMembers(request, ranges).map((range) => allOf(where, range)) : [where];
  const parts = filters.flatMap((filter) => splitByNulls(commands, request, filter));

  for (const filter of parts) {
    if (limit === 0) return;
    const terms = termsThatMatter(request, filter);
    const pipeline = new AggregationPipeline(entity);
    const bound = await boundOf(commands, { ...request, offset, limit, sort: terms }, filter);
    if (bound) pipeline.add({ $match: bound });
    request.finish(pipeline.match(filter).sort(terms, filter).slice(offset, limit));
    for await (const document of commands.read(entity, pipeline.stages)) {
      [offset, limit] = [0, limit - 1];
      yield document;
    }
    if (offset > 0 && filter !== parts.at(-1)) {
      offset -= await commands.count(entity, new AggregationPipeline(entity).match(filter).slice(0, offset).stages);
    }
  }
}

/** A cursor's ranges leave out the nulls of a field that is not nullable, but a document may lack any member. */
function withMissingMembers({ entity, sort }: PageRequest, ranges: readonly Extended.Filter[]): Extended.Filter[] {
  const terms = sort.filter((term) =>
    !term.operand.field.nullable && !hasNullsFirst(term) && mayBeNull(entity, term.operand)
  );
  function complete(range: Extended.Filter): Extended.Filter[] {
    if (range.type === "or") return [{ type: "or", filters: range.filters.flatMap(complete) }];
    if (range.type === "and") {
      const parts = range.filters.map(complete);
      return [allOf(...parts.map((filters) => filters.length > 1 ? { type: "or", filters } as const : filters[0]))];
    }
    if (range.type !== "compare" || range.operator === "eq") return [range];
    const isIncomplete = terms.some(({ operand }) => isTestOf(range, operand.field));
    return isIncomplete ? [range, { type: "null", operand: range.operand }] : [range];
  }
  return ranges.flatMap(complete);
}

/** The terms of a sort, without those that are the same in all documents, or that follow a unique one. */
function termsThatMatter({ entity, sort }: PageRequest, filter: Extended.Filter): Extended.Order[] {
  const terms = sort.filter(({ operand }) => operand.path.length > 0 || !isFixed(operand.field, filter));
  const unique = [entity.key, ...entity.indexes.filter((index) => index.unique).map(({ fields }) => fields)];
  const last = terms.findIndex(({ operand }) =>
    !mayBeNull(entity, operand, filter) && unique.some((fields) => fields.length === 1 && fields[0] === operand.field)
  );
  return last < 0 ? terms : terms.slice(0, last + 1);
}

function isIndexed(commands: MongoCommands, entity: Entity, term: Extended.Order | undefined): term is Extended.Order {
  if (!term || !isStored(term.operand) || term.operand.field.type.kind === "bytes") return false;
  const name = memberOf(entity, term.operand.field);
  return commands.server.catalog.indexesOf(entity).some(({ members }) => members.includes(name));
}

/** A filter as one for the values of the first term and one for its nulls, in their order, if an index has that term. */
function splitByNulls(commands: MongoCommands, request: PageRequest, filter: Extended.Filter): Extended.Filter[] {
  const [first] = termsThatMatter(request, filter);
  if (!isIndexed(commands, request.entity, first) || !mayBeNull(request.entity, first.operand, filter)) return [filter];
  const isNull: Extended.Filter = { type: "null", operand: first.operand };
  const values = allOf(filter, { type: "not", filter: isNull });
  const nulls = splitByNulls(commands, request, allOf(filter, isNull));
  return hasNullsFirst(first) ? [...nulls, values] : [values, ...nulls];
}

/**
 * Where an index has the first term of a sort but not the whole, this finds that term's value at the end of the page.
 * It returns a condition that leaves out the documents beyond it, so that the server sorts only the rest.
 */
async function boundOf(
  commands: MongoCommands,
  { entity, sort, offset, limit }: PageRequest,
  filter: Extended.Filter,
): Promise<Document | undefined> {
  const [first] = sort;
  if (sort.length < 2 || limit === Infinity || !isIndexed(commands, entity, first)) return undefined;
  if (isInIndexOrder(commands, entity, sort, filter)) return undefined;
  const name = memberOf(entity, first.operand.field);
  const pipeline = new AggregationPipeline(entity).match(filter).sort([first], filter).slice(offset + limit - 1, 1);
  const [last] = await commands.all(entity, pipeline.project([`$${name}`]).stages);
  // A negation also keeps the values of other types.
  return last && { [name]: { $not: { [first.descending ? "$lt" : "$gt"]: last.values[0] } } };
}

function isInIndexOrder(
  commands: MongoCommands,
  entity: Entity,
  sort: readonly Extended.Order[],
  filter: Extended.Filter,
): boolean {
  if (!sort.every(({ operand }) => isStored(operand) && !mayBeNull(entity, operand, filter))) return false;
  const names = sort.map(({ operand }) => memberOf(entity, operand.field));
  return commands.server.catalog.indexesOf(entity).some(({ members, directions }) => {
    const start = members.indexOf(names[0]);
    const isReversed = (i: number): boolean => sort[i].descending !== (Number(directions[start + i]) < 0);
    return names.every((name, i) => members[start + i] === name && isReversed(i) === isReversed(0));
  });
}
