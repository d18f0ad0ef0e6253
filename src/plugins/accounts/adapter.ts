import { type CleanedWhere, createAdapterFactory, type CustomAdapter, type DBAdapter } from "better-auth/adapters";
import type { BetterAuthDBSchema } from "better-auth/db";
import type { BetterAuthOptions } from "better-auth/minimal";
import type { LooseAccess } from "../../core/operations/config/context.ts";
import { modelNameOf } from "./models.ts";
import { currentScope, withModel } from "./scope.ts";
import { filterOf } from "./where.ts";

// deno-lint-ignore no-explicit-any -- the adapter's caller chooses the type of each row
type AuthRow = any;

/** Better Auth's database, over the models of the current scope. */
export function modelAdapter(hasTransactions: boolean): (options: BetterAuthOptions) => DBAdapter {
  return (options) => {
    const adapter: DBAdapter = createAdapterFactory({
      config: {
        adapterId: "restmill",
        supportsJSON: true,
        supportsArrays: true,
        // A transaction holds for all that runs within it, so the same adapter serves there.
        transaction: hasTransactions && ((work) => {
          const { data } = currentScope();
          return data.transaction ? data.transaction(() => work(adapter)) : work(adapter);
        }),
      },
      adapter: ({ schema }) => methodsFor(schema),
    })(options);
    return adapter;
  };
}

/** Translates for one table. Better Auth gives and takes the names of columns, and a model those of fields. */
class AuthTable {
  readonly modelName: string;
  readonly #fields: ReadonlyMap<string, string>;
  readonly #columns: ReadonlyMap<string, string>;

  constructor(schema: BetterAuthDBSchema, key: string) {
    const pairs = Object.entries(schema[key].fields).map(([name, { fieldName = name }]) => [name, fieldName] as const);
    this.modelName = modelNameOf(schema, key);
    this.#columns = new Map(pairs);
    this.#fields = new Map(pairs.map(([name, column]) => [column, name]));
  }

  field(column: string): string {
    return this.#fields.get(column) ?? column;
  }

  /** For a sort or a selection, which Better Auth gives by field. */
  named(name: string): string {
    return this.#columns.has(name) ? name : this.field(name);
  }

  filter(where: readonly CleanedWhere[] = []): object {
    return filterOf(where, (column) => this.field(column));
  }

  values(byColumn: unknown): AuthRow {
    return Object.fromEntries(Object.entries(byColumn ?? {}).map(([column, value]) => [this.field(column), value]));
  }

  row(byField: object | null): AuthRow {
    return byField &&
      Object.fromEntries(Object.entries(byField).map(([name, value]) => [this.#columns.get(name) ?? name, value]));
  }
}

function methodsFor(schema: BetterAuthDBSchema): CustomAdapter {
  const tables = new Map(Object.keys(schema).map((key) => [schema[key].modelName, new AuthTable(schema, key)]));

  function use<T>(model: string, work: (rows: LooseAccess, table: AuthTable) => Promise<T>): Promise<T> {
    const table = tables.get(model);
    if (!table) throw new TypeError(`Better Auth has no table ${model}`);
    return withModel(table.modelName, (rows) => work(rows, table));
  }

  const deleteMany: CustomAdapter["deleteMany"] = ({ model, where }) =>
    use(model, async (rows, table) => (await rows.deleteMany(table.filter(where))).count);

  return {
    create: ({ model, data }) => use(model, async (rows, table) => table.row(await rows.create(table.values(data)))),
    findOne: ({ model, where }) =>
      use(model, async (rows, table) => table.row(await rows.findOne(table.filter(where)))),
    findMany: ({ model, where, limit, offset, sortBy, select }) =>
      use(model, async (rows, table) => {
        const found = await rows.findMany({
          where: table.filter(where),
          limit,
          offset,
          sort: sortBy && `${sortBy.direction === "desc" ? "-" : ""}${table.named(sortBy.field)}`,
          select: select?.length ? select.map((name) => table.named(name)) : undefined,
        });
        return found.map((row) => table.row(row));
      }),
    count: ({ model, where }) => use(model, (rows, table) => rows.count({ where: table.filter(where) })),
    update: ({ model, where, update }) =>
      use(model, async (rows, table) => table.row(await rows.update(table.filter(where), table.values(update)))),
    updateMany: ({ model, where, update }) =>
      use(model, async (rows, table) => (await rows.updateMany(table.filter(where), table.values(update))).count),
    delete: async (target) => void await deleteMany(target),
    deleteMany,
    // Better Auth's own way gives up after five clashes, which a busy API key soon has.
    incrementOne: ({ model, where, increment, set }) =>
      use(model, async (rows, table) => {
        return table.row(await incrementRow(rows, table.filter(where), table.values(increment), table.values(set)));
      }),
  };
}

/** Adds to the counters of one row that matches. It tries again only if another write has changed that row. */
async function incrementRow(
  rows: LooseAccess,
  filter: object,
  amounts: Readonly<Record<string, number>>,
  values: object,
): Promise<object | null> {
  for (let row; (row = await rows.findOne(filter));) {
    const guards: object[] = [filter, { id: row.id }];
    const changes: Record<string, unknown> = { ...values };
    for (const [name, amount] of Object.entries(amounts)) {
      // To Better Auth, a counter that is null is 0.
      guards.push({ [name]: { is_null: row[name] === null } });
      changes[name] = row[name] === null ? amount : { $inc: amount };
    }
    const changed = await rows.update({ and: guards }, changes);
    if (changed) return changed;
  }
  return null;
}
