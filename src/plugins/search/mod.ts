/**
 * Full-text search, with the same matches on every database.
 * @module
 */
import type { Entity } from "../../core/model/entity.ts";
import { Caller } from "../../core/operations/access/caller.ts";
import type { Host, Plugin } from "../../core/plugin.ts";
import { A_BOOLEAN, ConfigErrors, type OptionCheck } from "../../core/support/config-errors.ts";
import { sameItems } from "../../core/support/objects.ts";
import { isManaged } from "../../migrate/ddl.ts";
import { sqlAttachmentsOf } from "../../migrate/target.ts";
import { literalDefault, searchFieldsOf } from "./fields.ts";
import { unindexed } from "./operator.ts";
import { searchParameter } from "./parameter.ts";
import { reindexRows } from "./reindex.ts";
import { searchSchema } from "./schema.ts";
import { withTokens } from "./writes.ts";

export { searchable } from "./fields.ts";

/** The options of {@link search}. */
export interface SearchOptions {
  /** Gives D1 an FTS5 index. Without it a search scans the table, but D1 cannot export a database that has one. */
  readonly d1Index?: boolean;
  /** The most words in one search. The default is 32. */
  readonly maxWords?: number;
}

/** What {@link search} adds to an API, as `api.search`. */
export interface SearchApi {
  /** Indexes the rows that other SQL has written, or at most `limit` of them, and gives their number. */
  reindex(options?: { readonly limit?: number }): Promise<{ indexed: number }>;
}

const A_POSITIVE_COUNT: OptionCheck = {
  expects: "a whole number, 1 or more",
  accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};

/**
 * Adds the parameter `q`, which finds words in the fields that are {@link searchable}.
 *
 * ```ts
 * const Post = model("Post", { id: serial(), title: v.pipe(v.string(), searchable()) });
 * createApi({ database, models: { Post }, plugins: [search()], migrate: "auto" });
 * ```
 */
export function search(options: SearchOptions = {}): Plugin<{ readonly search: SearchApi }> {
  ConfigErrors.requireOptions("search", options, { d1Index: A_BOOLEAN, maxWords: A_POSITIVE_COUNT });
  const { d1Index = false, maxWords = 32 } = options;
  return {
    name: "search",
    parameters: [searchParameter(maxWords)],
    schema: (entity, dialect) => searchSchema(entity, dialect, d1Index || !dialect.isD1),
    setup(host) {
      const { runtime, database } = host.engine;
      for (const entity of host.entities) checkSharedTable(entity, host);
      for (const entity of host.entities) checkFields(entity, host);

      const inSql = sqlAttachmentsOf(database).flatMap(({ sql, target }) => {
        const entities = sql.entities.filter((entity) => searchFieldsOf(entity).length > 0);
        for (const entity of entities) {
          if (target.hasWrangler && !d1Index) unindexed.add(entity);
          if (!isManaged(entity)) {
            host.addError(entity.name, "search adds columns to its table, which migrations must therefore manage");
          }
        }
        sql.extend({
          rewriteStep: withTokens,
          async afterMigration(store) {
            const caller = new Caller({ ...runtime, storeOf: () => store }, { env: undefined, trusted: true });
            // A row that cannot be updated must not keep the whole API from starting.
            await reindexRows(caller, entities).catch((error) =>
              host.logError("Some rows are missing from the search index; call search.reindex()", error)
            );
          },
        });
        return entities;
      });

      return {
        api: ({ env, readOnlyReason }) => ({
          search: {
            async reindex(given = {}) {
              ConfigErrors.requireOptions("search.reindex", given, { limit: A_POSITIVE_COUNT });
              if (readOnlyReason) throw new TypeError(readOnlyReason);
              return { indexed: await reindexRows(new Caller(runtime, { env, trusted: true }), inSql, given.limit) };
            },
          },
        }),
      };
    },
  };
}

/** Tokens are made from the value that is written, so the database must not be the one to decide that value. */
function checkFields(entity: Entity, { addError, engine }: Host): void {
  const database = engine.runtime.configs.get(entity)?.database;
  if (searchFieldsOf(entity).length > 0 && !database?.capabilities?.includes("custom-filters")) {
    addError(entity.name, "its database does not support search; remove searchable() from its fields");
  }
  for (const { field } of searchFieldsOf(entity)) {
    const hasOtherDefault = field.sqlDefault !== undefined && literalDefault(field) === undefined;
    const problem = field.type.kind !== "text"
      ? `it holds ${field.type.kind}, and only text can be searched`
      : field.generated || hasOtherDefault
      ? "the database gives it values, whose words restmill cannot know"
      : entity.references.some(({ from }) => from.includes(field))
      ? "it is a foreign key"
      : undefined;
    if (problem) addError(`${entity.name}.${field.name}`, `${problem}; remove searchable()`);
  }
}

/** A model that lacked a field's mark would write its text without its tokens. */
function checkSharedTable(entity: Entity, { addError }: Host): void {
  const columnsOf = (model: Entity): string[] => searchFieldsOf(model).map(({ field }) => field.column);
  const { tableOwner } = entity;
  if (!tableOwner || sameItems(columnsOf(entity), columnsOf(tableOwner))) return;
  addError(entity.name, `it shares its table with ${tableOwner.name}; make the same fields searchable() in both`);
}
