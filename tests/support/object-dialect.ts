import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from "kysely";

/** What the tests use of a Durable Object's storage. */
export interface ObjectStorage {
  sql: { exec(sql: string, ...parameters: unknown[]): { toArray(): never[] } };
  transaction(work: () => Promise<void>): Promise<void>;
}

/** A dialect for the SQLite of a Durable Object. One that `pretends` says that it begins a transaction, and does not. */
export function objectDialect({ sql }: ObjectStorage, pretends = false): Dialect {
  const connection: DatabaseConnection = {
    // deno-lint-ignore require-await
    async executeQuery(query) {
      const rows = sql.exec(query.sql, ...query.parameters).toArray();
      const [{ changes }] = sql.exec("select changes() as changes").toArray() as { changes: number }[];
      return { rows, numAffectedRows: BigInt(changes) };
    },
    streamQuery() {
      throw new Error("It cannot stream");
    },
  };
  const nothing = () => Promise.resolve();
  const running = (text: string) =>
    pretends ? nothing : async () => void await connection.executeQuery(CompiledQuery.raw(text));
  return {
    createAdapter: () => new SqliteAdapter(),
    createQueryCompiler: () => new SqliteQueryCompiler(),
    createIntrospector: (db) => new SqliteIntrospector(db),
    createDriver: () => ({
      init: nothing,
      acquireConnection: () => Promise.resolve(connection),
      beginTransaction: running("begin"),
      commitTransaction: running("commit"),
      rollbackTransaction: running("rollback"),
      releaseConnection: nothing,
      destroy: nothing,
    }),
  };
}
