import { CAPABILITIES, type Capability, isCapability } from "../../../core/store/capabilities.ts";
import type { Database } from "../../../core/store/database.ts";
import type { AttachedStore } from "../../../core/store/store.ts";
import type { SqlDialect } from "../compiler/dialect.ts";
import type { Connection, Driver } from "../compiler/driver.ts";
import type { Execution } from "../compiler/execution.ts";
import { withCounters } from "../compiler/numbering.ts";
import { Planner } from "../compiler/planner.ts";
import type { ExpressionCompiler } from "../compiler/scope.ts";
import type { SqlExtension } from "../compiler/sql-access.ts";
import { SqlStore } from "../compiler/sql-store.ts";
import { TraitsCache } from "../compiler/table-traits.ts";
import { addMissing } from "../../../migrate/auto.ts";
import type { SchemaDialect } from "../../../migrate/ddl.ts";
import type { SqlAttachment } from "../../../migrate/target.ts";
import { FormCheck, FormCheckingStore } from "./form-check.ts";

/** A way to get connections to one database. Making one does no I/O. */
export type Connector = Pick<Driver, "acquire" | "close">;

/** What an entry point says of its database. */
export interface SqlDatabaseOptions<Client extends object> {
  readonly dialect: SqlDialect;
  readonly schema: SchemaDialect;
  readonly execution: Execution;
  /** Whether its connections have `batch`. By default, those of a database without transactions do. */
  readonly batched?: boolean;
  /** Whether wrangler may apply migration files to it too. */
  readonly hasWrangler?: boolean;
  /** Adds transactions to a driver. */
  readonly withTransactions?: (driver: Driver) => Driver;
  /** Makes a Store that runs the lists of several callers together. */
  readonly groupCommit?: (driver: Driver, storeOver: (driver: Driver) => AttachedStore) => AttachedStore;
  /** What tells one database from another. On Workers that is a binding, which comes with each request. */
  clientOf(env: unknown): Client;
  connect(client: Client): Connector;
}

/** What every SQL database can do. Transactions depend on the driver. */
export const SQL_CAPABILITIES: readonly Capability[] = Object.keys(CAPABILITIES).filter(isCapability).filter((name) =>
  name !== "transactions"
);

/** Makes a `Database` of a driver. */
export function sqlDatabase<Client extends object>(options: SqlDatabaseOptions<Client>): Database {
  const { dialect, schema, execution, withTransactions, batched = !withTransactions, hasWrangler = false } = options;
  return {
    interactive: withTransactions !== undefined,
    capabilities: SQL_CAPABILITIES,
    attach(entities, { migrate, plugins = [] }): SqlAttachment {
      let compileExpression: ExpressionCompiler = refuseExpression;
      const extensions: SqlExtension[] = [];
      const plannerFor = (dialect: SqlDialect): Planner =>
        new Planner(
          { dialect, batched, quickFirst: execution.quickFirst, expression: (...given) => compileExpression(...given) },
          extensions,
          execution,
        );
      const planner = plannerFor(dialect);
      const opened = new WeakMap<
        Client,
        { connector: Connector; driver: Driver; store: AttachedStore; traits: TraitsCache }
      >();
      const target = {
        entities: withCounters(entities.filter(({ tableOwner }) => !tableOwner)),
        plugins,
        schema,
        batched,
        hasWrangler,
        connect: connectToMigrate,
        afterMigration,
      };
      let latest: Driver | undefined;

      function open(env: unknown): NonNullable<ReturnType<typeof opened.get>> {
        const client = options.clientOf(env);
        let entry = opened.get(client);
        if (!entry) {
          const connector = options.connect(client);
          const traits = new TraitsCache(entities, dialect);
          const forms = new FormCheck(entities, dialect, plannerFor);
          const storeOver = (driver: Driver): AttachedStore =>
            new FormCheckingStore(driver, { planner, execution, traits }, forms);
          const prepare = async (connection: Connection): Promise<void> => {
            await addMissing(connection, target);
            await afterMigration(connection);
            await traits.load(connection);
            await forms.load(connection);
          };
          const driver = { dialect, batched, ...migrate ? preparing(connector, prepare) : connector };
          latest = withTransactions?.(driver) ?? driver;
          const store = options.groupCommit?.(latest, storeOver) ?? storeOver(latest);
          opened.set(client, entry = { connector, driver: latest, store, traits });
        }
        return entry;
      }

      async function afterMigration(connection: Connection): Promise<void> {
        const borrowed = { ...connection, release() {} };
        const driver = { dialect, batched, acquire: () => borrowed, close: () => Promise.resolve() };
        const store = new SqlStore(driver, { planner, execution, traits: new TraitsCache(entities, dialect) });
        for (const extension of extensions) await extension.afterMigration(store);
      }

      async function connectToMigrate(env: unknown): Promise<Connection> {
        const { connector, traits } = open(env);
        const connection = await connector.acquire();
        return {
          ...connection,
          release() {
            traits.expire();
            connection.release();
          },
        };
      }

      return {
        store: (env) => open(env).store,
        sql: {
          dialect,
          entities,
          driver: (env) => open(env).driver,
          schemaChanged: (env) => open(env).traits.expire(),
          useExpressionCompiler: (compiler) => compileExpression = compiler,
          extend: (extension) => extensions.push(extension),
        },
        target,
        close: () => latest?.close() ?? Promise.resolve(),
      };
    },
  };
}

/**
 * Prepares the database with each connection that is asked for, until that has worked once. No request waits for
 * another's promise, which on Workers would hang it if the other were cancelled.
 */
function preparing(connector: Connector, prepare: (connection: Connection) => Promise<void>): Connector {
  let ready = false;
  async function acquireAndPrepare(): Promise<Connection> {
    const connection = await connector.acquire();
    try {
      if (!ready) await prepare(connection);
    } catch (error) {
      connection.release();
      throw error;
    }
    ready = true;
    return connection;
  }
  return { acquire: () => ready ? connector.acquire() : acquireAndPrepare(), close: connector.close };
}

function refuseExpression(): never {
  throw new TypeError("A filter can be a Kysely expression only in an API that has db; write it as an object");
}
