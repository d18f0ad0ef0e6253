import type { Entity, Relation, VisibleFields } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import { ALWAYS, operandOf } from "./filter.ts";
import { FilterParser } from "./parse-filter.ts";
import { namesOf, parseSort } from "./parse-sort.ts";
import { resolvePath } from "./paths.ts";
import type { Column, Include, Order, Projection, Query, QueryContext } from "./query.ts";

/** A query in the form of the search body, not yet checked. */
export type QueryInput = Readonly<Record<string, unknown>>;

const TO_ONE_KEYS = ["where", "select", "include"];
/** The keys of a query for a list of rows. */
export const QUERY_KEYS: readonly string[] = [...TO_ONE_KEYS, "sort", "limit", "offset"];

/** Refuses all but an object with only the known keys. */
export function checkKeys(what: string, input: unknown, known: readonly string[]): QueryInput {
  if (!isPlainObject(input)) throw new InvalidQueryError(`${what} must be an object, not ${show(input)}`);
  for (const key of Object.keys(input)) {
    if (known.includes(key)) continue;
    const hint = didYouMean(key, known) || `; it takes ${known.join(", ")}`;
    throw new InvalidQueryError(`${what} does not take ${show(key)}${hint}`);
  }
  return input;
}

/** Reads a count of rows or pages, if one is given. */
export function countOf(name: string, input: unknown, least: number): number | undefined {
  if (input === undefined || (Number.isSafeInteger(input) && (input as number) >= least)) return input as number;
  throw new InvalidQueryError(`${name} must be a whole number, ${least} or more, not ${show(input)}`);
}

/** What `select` and `include` have said of one level of the result. */
interface IncludeLevel {
  input: QueryInput;
  /** The attributes that `select` has named, or `undefined` where it has not touched this level. */
  selected?: Set<string>;
  readonly below: Map<Relation, IncludeLevel>;
}

/** Reads `where`, `sort`, `select`, `include`, `limit` and `offset`. */
export function parseQuery(entity: Entity, input: QueryInput, queryContext: QueryContext): Query {
  return new QueryParser(queryContext).parse(entity, input);
}

/** Reads `select` and `include` alone. */
export function parseProjection(entity: Entity, input: QueryInput, queryContext: QueryContext): Projection {
  if (input.select === undefined && input.include === undefined) {
    return { columns: allColumns(queryContext.visibleFieldsOf(entity)), includes: [] };
  }
  const { columns, includes } = parseQuery(entity, { select: input.select, include: input.include }, queryContext);
  return { columns, includes };
}

const columnsOfFace = new WeakMap<VisibleFields, readonly Column[]>();

/** Every attribute of a face. The same list each time, so that what is worked out from it can be kept. */
export function allColumns(visibleFields: VisibleFields): readonly Column[] {
  let columns = columnsOfFace.get(visibleFields);
  if (!columns) {
    columns = [...visibleFields.attributes.values()].map((attribute) => ({
      name: attribute.name,
      operand: operandOf(attribute),
    }));
    columnsOfFace.set(visibleFields, columns);
  }
  return columns;
}

class QueryParser {
  readonly #queryContext: QueryContext;
  readonly #filters: FilterParser;
  #includes = 0;
  #sortFields = 0;

  constructor(queryContext: QueryContext) {
    this.#queryContext = queryContext;
    this.#filters = new FilterParser(queryContext);
  }

  parse(entity: Entity, input: QueryInput): Query {
    const root: IncludeLevel = { input, below: new Map() };
    this.#gather(entity, root, 0);
    return this.#query(entity, root, parseSort(entity, input.sort, this.#queryContext, entity.defaultSort));
  }

  #gather(entity: Entity, level: IncludeLevel, depth: number): void {
    const { include, select } = level.input;
    const wanted = isPlainObject(include)
      ? Object.entries(include)
      : namesOf("include", include ?? []).map((name) => [name, true] as const);
    for (const [name, options] of wanted) {
      const relations = this.#relations(entity, name);
      if (options === false) continue;
      const below = this.#descend(level, relations, depth).at(-1)!;
      if (options === true) continue;
      const { many, target } = relations.at(-1)!;
      below.input = { ...below.input, ...checkKeys(`The include ${name}`, options, many ? QUERY_KEYS : TO_ONE_KEYS) };
      this.#gather(target, below, depth + relations.length);
    }

    if (select === undefined) return;
    const names = namesOf("select", select);
    if (names.length === 0) throw new InvalidQueryError("select names no field; leave it out to get them all");
    for (const name of new Set(names)) {
      const { relations, attribute } = resolvePath(entity, name, this.#queryContext);
      const levels = this.#descend(level, relations, depth);
      for (const passed of attribute ? levels : levels.slice(0, -1)) passed.selected ??= new Set();
      if (attribute) levels.at(-1)!.selected!.add(attribute.name);
    }
  }

  #relations(root: Entity, dotted: string): Relation[] {
    let entity = root;
    return dotted.split(".").map((name, depth) => {
      checkLimit(this.#queryContext.limits, "relationDepth", depth + 1);
      const { relations } = this.#queryContext.visibleFieldsOf(entity);
      const relation = relations.get(name);
      if (!relation) {
        const hint = didYouMean(name, relations.keys());
        throw new InvalidQueryError(`${entity.name} has no relation ${show(name)}${hint}`);
      }
      entity = relation.target;
      return relation;
    });
  }

  /** The levels along a path, the first being the one it starts from. Those that are missing are added. */
  #descend(from: IncludeLevel, relations: readonly Relation[], depth: number): IncludeLevel[] {
    checkLimit(this.#queryContext.limits, "relationDepth", depth + relations.length);
    const levels = [from];
    for (const relation of relations) {
      const { below } = levels.at(-1)!;
      if (!below.has(relation)) {
        checkLimit(this.#queryContext.limits, "includes", ++this.#includes);
        below.set(relation, { input: {}, below: new Map() });
      }
      levels.push(below.get(relation)!);
    }
    return levels;
  }

  #query(entity: Entity, { input, selected, below }: IncludeLevel, sort: readonly Order[]): Query {
    const { limits } = this.#queryContext;
    const columns = allColumns(this.#queryContext.visibleFieldsOf(entity));
    const [limit, offset] = [countOf("limit", input.limit, 1), countOf("offset", input.offset, 0)];
    checkLimit(limits, "maxPageSize", limit ?? 0);
    checkLimit(limits, "offset", offset ?? 0);
    if (input.sort !== undefined) {
      checkLimit(limits, "sortFields", this.#sortFields += namesOf("sort", input.sort).length);
    }
    return {
      entity,
      where: input.where === undefined ? ALWAYS : this.#filters.parse(entity, input.where),
      sort,
      columns: selected ? columns.filter(({ name }) => selected.has(name)) : columns,
      includes: Array.from(below, ([relation, level]) => this.#include(relation, level)),
      limit,
      offset,
    };
  }

  #include({ name, many, links, target }: Relation, level: IncludeLevel): Include {
    const query = this.#query(target, level, many ? parseSort(target, level.input.sort, this.#queryContext, []) : []);
    const through = links.length > 1 ? { link: links[0], where: ALWAYS } : undefined;
    return { ...query, name, many, through, link: links.at(-1)! };
  }
}
