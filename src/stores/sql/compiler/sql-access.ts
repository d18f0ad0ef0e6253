import type { Entity } from "../../../core/model/entity.ts";
import type { Attachment } from "../../../core/store/database.ts";
import type { AttachedStore, Step } from "../../../core/store/store.ts";
import type { SqlDialect } from "./dialect.ts";
import type { Driver } from "./driver.ts";
import type { ExpressionCompiler } from "./scope.ts";

/** What a SQL database gives to code that sends SQL of its own. */
export interface SqlAccess {
  readonly dialect: SqlDialect;
  /** The models that are kept in this database. */
  readonly entities: readonly Entity[];
  /** The same connections, and so the same transactions, as the store has. */
  driver(env: unknown): Driver;
  /** Makes the store look again for triggers and rules. */
  schemaChanged(env: unknown): void;
  /** Lets trusted code give Kysely expressions as filters. */
  useExpressionCompiler(compiler: ExpressionCompiler): void;
  /** Lets a plugin keep columns of its own up to date. It must be called before the first statement. */
  extend(extension: SqlExtension): void;
}

/** What a plugin does to fill the columns that its `schema` adds. */
export interface SqlExtension {
  /**
   * Gives the step to compile in place of another. It must have the same result. `original` is the step as the store
   * got it, before any other plugin rewrote it.
   */
  rewriteStep(step: Step, original: Step): Step;
  /** Runs after `migrate: "auto"` and after migration files, for what SQL cannot fill. It must use only this store. */
  afterMigration(store: AttachedStore): Promise<void>;
}

/** The SQL of an attached database, if it has any. */
export function sqlAccessOf(attachment: Attachment & { readonly sql?: SqlAccess }): SqlAccess | undefined {
  return attachment.sql;
}
