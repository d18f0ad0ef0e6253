import type { Entity } from "../core/model/entity.ts";
import { ATTACHMENT, type Attachment } from "../core/store/database.ts";
import type { SchemaPlugin } from "../core/store/plugin-schema.ts";
import { didYouMean, show } from "../core/support/text.ts";
import type { Connection } from "../stores/sql/compiler/driver.ts";
import type { SqlAccess } from "../stores/sql/compiler/sql-access.ts";
import type { SchemaDialect } from "./ddl.ts";

/** What migrations need of an API: its models and plugins, and a way to its database. */
export interface MigrationTarget {
  readonly entities: readonly Entity[];
  readonly plugins: readonly SchemaPlugin[];
  readonly schema: SchemaDialect;
  /** Set where a file is sent as one batch, in place of a transaction. */
  readonly batched: boolean;
  /** Set for D1, to which wrangler may apply files too. */
  readonly hasWrangler: boolean;
  /** A connection for which `migrate: "auto"` has done nothing. */
  connect(env: unknown): Connection | Promise<Connection>;
  /** Lets plugins fill their columns, once the schema has been migrated. */
  afterMigration(connection: Connection): Promise<void>;
}

/** A SQL database in use by one API. */
export interface SqlAttachment extends Attachment {
  readonly target: MigrationTarget;
  readonly sql: SqlAccess;
}

/** The database of an API. */
export function attachmentOf(api: unknown): Attachment | undefined {
  return Object(api)[ATTACHMENT];
}

/** Each SQL database of an API. */
export function targetsOf(attachment: Attachment): MigrationTarget[] {
  return sqlAttachmentsOf(attachment).map(({ target }) => target);
}

/** The attachment of each SQL database of an API. */
export function sqlAttachmentsOf(attachment: Attachment): SqlAttachment[] {
  return (attachment.parts ?? [attachment]).filter((part): part is SqlAttachment => "target" in part);
}

/** An API's own database, or the one that stores a model. */
export function targetOf(attachment: Attachment, model: string | undefined): MigrationTarget {
  const targets = targetsOf(attachment);
  const target = model === undefined
    ? (attachment as SqlAttachment).target
    : targets.find(({ entities }) => entities.some(({ name }) => name === model));
  if (target) return target;
  if (model === undefined) throw new TypeError("Migrations are for a SQL database, which this API does not have");
  const names = targets.flatMap(({ entities }) => entities.map(({ name }) => name));
  throw new TypeError(`No SQL database of this API has a model ${show(model)}${didYouMean(model, names)}`);
}

/** Calls a function with a connection to the database. */
export async function connected<T>(
  target: MigrationTarget,
  env: unknown,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await target.connect(env);
  try {
    return await work(connection);
  } finally {
    connection.release();
  }
}

/** D1 can be reached only through a binding, which a process outside a Worker seldom has. */
export async function isReachable(target: MigrationTarget, env: unknown): Promise<boolean> {
  if (!target.hasWrangler || env !== undefined) return true;
  return await connected(target, env, () => Promise.resolve(true)).catch(() => false);
}
