import type { Entity, Relation, VisibleFields } from "../model/entity.ts";
import { checkLimit } from "../model/limits.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import { COUNT, countedRelation, hasCounts } from "./counts.ts";
import { countOfRelated } from "./derived.ts";
import { ALWAYS, operandOf } from "./filter.ts";
import { FilterParser } from "./parse-filter.ts";
import { namesOf, parseSort, withRank } from "./parse-sort.ts";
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

/** Moves the parameters of plugins, which a query may have beside `where`, into its `where`. */
export function withParametersInFilter({ parameters }: Entity, input: unknown): unknown {
  if (parameters.size === 0 || !isPlainObject(input)) return input;
  const query = { ...input };
  for (const name of parameters.keys()) {
    if (query[name] !== undefined) query.where = { $and: [{ [`api:${name}`]: query[name] }, query.where ?? {}] };
    delete query[name];
  }
  return query;
}

/** Reads a count of rows or pages, if one is given. */
export function countOf(name: string, input: unknown, least: number): number | undefined {
  if (input === undefined || (typeof input === "number" && Number.isSafeInteger(input) && input >= least)) return input;
  throw new InvalidQueryError(`${name} must be a whole number, ${least} or more, not ${show(input)}`);
}

/** What `select` and `include` ask for at one level of the result. */
interface IncludeLevel {
  input: QueryInput;
  /** The attributes that `select` has named, or `undefined` where it has not touched this level. */
  selected?: Set<string>;
  /** The derived values that `select` and `include` have named. */
  derived?: Map<string, Column>;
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

const columnsCache = new WeakMap<VisibleFields, readonly Column[]>();

/** A column for every visible attribute. It returns the same array each time, so that callers can cache by it. */
export function allColumns(visibleFields: VisibleFields): readonly Column[] {
  let columns = columnsCache.get(visibleFields);
  if (!columns) {
    columns = [...visibleFields.attributes.values()].map((attribute) => ({
      name: attribute.name,
      operand: operandOf(attribute),
    }));
    columnsCache.set(visibleFields, columns);
  }
  return columns;
}

/** The derived columns, without the members of a JSON value that is selected whole. */
function outermost(derived: ReadonlyMap<string, Column>, columns: readonly Column[]): Column[] {
  return [...derived.values()].filter(({ keys = [] }) =>
    !columns.some(({ name }) => name === keys[0]) && !keys.some((_, i) => derived.has(keys.slice(0, i).join(".")))
  );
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
    this.#collectLevels(entity, root, 0);
    return this.#query(entity, root, parseSort(entity, input.sort, this.#queryContext, entity.defaultSort));
  }

  #collectLevels(entity: Entity, level: IncludeLevel, depth: number): void {
    const { include, select } = level.input;
    const wanted = isPlainObject(include)
      ? Object.entries(include)
      : namesOf("include", include ?? []).map((name) => [name, true] as const);
    for (const [name, options] of wanted) {
      if (this.#collectCounts(entity, level, [name, options], depth)) continue;
      const relations = this.#relations(entity, name);
      if (options === false) continue;
      const below = this.#descend(level, relations, depth).last;
      if (options === true) continue;
      const { many, target } = relations[relations.length - 1];
      below.input = { ...below.input, ...checkKeys(`The include ${name}`, options, many ? QUERY_KEYS : TO_ONE_KEYS) };
      this.#collectLevels(target, below, depth + relations.length);
    }

    if (select === undefined) return;
    const names = namesOf("select", select);
    if (names.length === 0) throw new InvalidQueryError("select names no field; leave it out to get them all");
    for (const name of new Set(names)) {
      const { relations, attribute } = resolvePath(entity, name, this.#queryContext);
      const { parents, last } = this.#descend(level, relations, depth);
      for (const parent of parents) parent.selected ??= new Set();
      if (attribute) (last.selected ??= new Set()).add(attribute.name);
      if (attribute?.derived && !last.derived?.has(attribute.name)) {
        const column = { name: attribute.name, keys: attribute.keys, operand: operandOf(attribute) };
        this.#addDerived(last, column, depth + relations.length);
      }
    }
  }

  /** Reads one entry of an `include` if it asks for counts, and returns whether it does. */
  #collectCounts(
    root: Entity,
    from: IncludeLevel,
    [dotted, given]: readonly [string, unknown],
    depth: number,
  ): boolean {
    const names = dotted.split(".");
    const at = names.lastIndexOf(COUNT);
    if (at < 0) return false;
    const relations = at === 0 ? [] : this.#relations(root, names.slice(0, at).join("."));
    const entity = relations.at(-1)?.target ?? root;
    const visibleFields = this.#queryContext.visibleFieldsOf(entity);
    if (!hasCounts(visibleFields)) return false;

    const named = names.slice(at + 1).join(".");
    if (named === "" && given === false) return true;
    for (
      const [counted, options] of named === "" && isPlainObject(given)
        ? Object.entries(given)
        : [[named, given] as const]
    ) {
      const { links, target } = countedRelation(entity, visibleFields, counted);
      if (options === false) continue;
      const name = `${COUNT}.${counted}`;
      const { where = {} } = options === true ? {} : checkKeys(`The include ${name}`, options, ["where"]);
      const column = {
        name,
        keys: [COUNT, counted],
        operand: countOfRelated(links, this.#filters.parse(target, where)),
      };
      this.#addDerived(this.#descend(from, relations, depth).last, column, depth + relations.length);
    }
    return true;
  }

  #addDerived(level: IncludeLevel, column: Column, depth: number): void {
    if (column.operand.derived?.kind === "count" && !level.derived?.has(column.name)) {
      checkLimit(this.#queryContext.limits, "relationDepth", depth + 1);
      checkLimit(this.#queryContext.limits, "includes", ++this.#includes);
    }
    (level.derived ??= new Map()).set(column.name, column);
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

  /** The level at the end of a path, and the levels before it. Missing levels are created. */
  #descend(
    from: IncludeLevel,
    relations: readonly Relation[],
    depth: number,
  ): { parents: IncludeLevel[]; last: IncludeLevel } {
    checkLimit(this.#queryContext.limits, "relationDepth", depth + relations.length);
    const parents: IncludeLevel[] = [];
    let last = from;
    for (const relation of relations) {
      let next = last.below.get(relation);
      if (!next) {
        checkLimit(this.#queryContext.limits, "includes", ++this.#includes);
        last.below.set(relation, next = { input: {}, below: new Map() });
      }
      parents.push(last);
      last = next;
    }
    return { parents, last };
  }

  #query(entity: Entity, { input, selected, derived, below }: IncludeLevel, sort: readonly Order[]): Query {
    const { limits } = this.#queryContext;
    const all = allColumns(this.#queryContext.visibleFieldsOf(entity));
    // A relation that has the name of its key takes that field's place.
    const replaced = [...below.keys()].map(({ name }) => name).filter((name) => entity.fields.has(name));
    const columns = selected || replaced.length > 0
      ? all.filter(({ name }) => selected?.has(name) !== false && !replaced.includes(name))
      : all;
    const [limit, offset] = [countOf("limit", input.limit, 1), countOf("offset", input.offset, 0)];
    checkLimit(limits, "maxPageSize", limit ?? 0);
    checkLimit(limits, "offset", offset ?? 0);
    const sortFields = input.sort === undefined ? 0 : namesOf("sort", input.sort).length;
    checkLimit(limits, "sortFields", this.#sortFields += sortFields);
    const where = input.where === undefined ? ALWAYS : this.#filters.parse(entity, input.where);
    return {
      entity,
      where,
      sort: sortFields === 0 ? withRank(sort, where) : sort,
      columns: derived ? [...columns, ...outermost(derived, columns)] : columns,
      includes: Array.from(below, ([relation, level]) => this.#include(relation, level)),
      limit,
      offset,
    };
  }

  #include({ name, many, links, target }: Relation, level: IncludeLevel): Include {
    const [{ listOwner }, { sort }] = [links[0], level.input];
    // The rows of a list of ids are in its order, unless another is asked for.
    const isSorted = many && (!listOwner || sort !== undefined);
    const query = this.#query(target, level, isSorted ? parseSort(target, sort, this.#queryContext, []) : []);
    const first = links.length > 1 ? links[0] : listOwner;
    return { ...query, name, many, through: first && { link: first, where: ALWAYS }, link: links.at(-1)! };
  }
}
