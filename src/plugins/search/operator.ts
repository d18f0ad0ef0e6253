import type { Entity } from "../../core/model/entity.ts";
import type { CustomFilter } from "../../core/query/filter.ts";
import { joined } from "../../stores/sql/compiler/compile-filter.ts";
import type { SqlOperator } from "../../stores/sql/compiler/custom-operator.ts";
import { columnOf, type Scope } from "../../stores/sql/compiler/scope.ts";
import { type Sql, sql } from "../../stores/sql/compiler/sql.ts";
import { type SearchField, searchFieldsOf, textOf } from "./fields.ts";
import { postgresMatch, postgresQuery } from "./postgres-index.ts";
import { sqliteLiveEntries, sqliteMatch, sqliteQuery } from "./sqlite-index.ts";
import { needleOf, type SearchTerm } from "./terms.ts";
import { tokenText } from "./tokens.ts";

type Terms = readonly SearchTerm[];

/** This many terms count as one condition of a filter. */
const TERMS_PER_CONDITION = 4;

/** More than the children of one parent, and fewer than the rows with one value of an indexed field. */
const ESTIMATED_ROWS = 15;

/** The models whose tokens are scanned, as their database has no index of them. */
export const unindexed: WeakSet<Entity> = new WeakSet();

/** The filter for the rows that have each term in one of the fields. Those that have all in the first come first. */
export function searchFilter(fields: readonly SearchField[], terms: Terms): CustomFilter<Terms> {
  const hasPhrase = terms.some(({ tokens }) => tokens.length > 1);
  return {
    type: "custom",
    operator: searchOperator(terms.length, hasPhrase),
    shape: `search ${terms.length} ${hasPhrase}`,
    fields: fields.map(({ field }) => field),
    value: terms,
    weight: Math.ceil(terms.length / TERMS_PER_CONDITION),
    preferred: fields.length > 1 ? searchFilter(fields.slice(0, 1), terms) : undefined,
  };
}

/** Cached plans keep the operator, so it must not hold the terms. */
function searchOperator(termCount: number, hasPhrase: boolean): SqlOperator<Terms> {
  return {
    test(terms) {
      const needles = terms.map(needleOf);
      return (values) => {
        const texts = values.map((value) => tokenText(textOf(value)));
        return needles.every((needle) => texts.some((text) => text.includes(needle)));
      };
    },

    estimateRows: (entity) => unindexed.has(entity) ? undefined : ESTIMATED_ROWS,

    indexEntries(scope, entity, filter) {
      // With a unique field, each entry's row must be looked up, which the page of a list does anyway.
      const hasUnique = [...entity.indexes, ...entity.expressionIndexes].some(({ unique }) => unique);
      if (scope.dialect.family !== "sqlite" || unindexed.has(entity) || hasUnique) return undefined;
      const fields = fieldsOf(entity, filter);
      return sqliteLiveEntries(entity, scope.parameter(filter, ({ value }) => sqliteQuery(fields, value)));
    },

    toSql(scope, table, filter, finds) {
      const fields = fieldsOf(table.entity, filter);
      const isPostgres = scope.dialect.family === "postgres";
      const find = sql.raw(isPostgres ? "strpos" : "instr");
      const tests = needlesOf(scope, filter, termCount).map((needle) =>
        joined("or", fields.map(({ tokens }) => sql`${find}(${columnOf(table, tokens)}, ${needle}) > 0`))
      );
      const scan = joined("and", tests);
      // No index has the values that a write is about to store, and none is needed for a row that is at hand.
      if (table.overlay || finds === "no" || unindexed.has(table.entity)) return scan;

      const query = scope.parameter(filter, ({ value }) => (isPostgres ? postgresQuery : sqliteQuery)(fields, value));
      if (isPostgres) return postgresMatch(table, query, scan, hasPhrase);
      // Where another condition finds the rows, SQLite might run the whole search again for each parent.
      return finds === "yes" ? sqliteMatch(scope, table, query) : scan;
    },
  };
}

function fieldsOf(entity: Entity, { fields }: CustomFilter<Terms>): SearchField[] {
  return searchFieldsOf(entity).filter(({ field }) => fields.includes(field));
}

const boundNeedles = new WeakMap<Scope, Map<CustomFilter<Terms>, Sql[]>>();

/** A rank is both selected and sorted by. The database computes it once only if both have the same parameters. */
function needlesOf(scope: Scope, filter: CustomFilter<Terms>, length: number): Sql[] {
  const byFilter = boundNeedles.get(scope) ?? new Map<CustomFilter<Terms>, Sql[]>();
  const needles = byFilter.get(filter) ??
    Array.from({ length }, (_, i) => scope.parameter(filter, ({ value }) => needleOf(value[i])));
  boundNeedles.set(scope, byFilter.set(filter, needles));
  return needles;
}
