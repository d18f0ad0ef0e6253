import type { Entity } from "../model/entity.ts";
import type { Capability } from "./capabilities.ts";
import type { SchemaPlugin } from "./plugin-schema.ts";
import type { AttachedStore } from "./store.ts";

/** A database to pass to `createApi`, as `pglite()`, `postgres()`, `sqlite()` and `d1()` give it. */
export interface Database {
  /** Whether a transaction can stay open while code runs. */
  readonly interactive: boolean;
  /** What else it can do. `interactive` alone decides whether it has `"transactions"`. */
  readonly capabilities?: readonly Capability[];
  /** Ties the database to an API's models. It does no I/O. */
  attach(entities: readonly Entity[], options: AttachOptions): Attachment;
}

/** How an API uses its database. */
export interface AttachOptions {
  /** Whether to add missing tables, columns and indexes before the first statement. */
  readonly migrate: boolean;
  /** The plugins, which may add to the schema. */
  readonly plugins?: readonly SchemaPlugin[];
}

/** A database in use by one API. `env` has a Worker's bindings, and means nothing elsewhere. */
export interface Attachment {
  store(env: unknown): AttachedStore;
  close(): Promise<void>;
  /** Where models have databases of their own: the attachment of each database. */
  readonly parts?: readonly Attachment[];
}

/** The key under which an API keeps its attachment, for migrations, which may be another copy of restmill. */
export const ATTACHMENT: unique symbol = Symbol.for("restmill.attachment");

/** Throws the error for an API that was given no database. */
export function refuseWithoutDatabase(): never {
  throw new TypeError("This API has no database; give createApi one");
}

/** Stands in for the attachment of an API that has only hand-written routes. */
export const NO_ATTACHMENT: Attachment = {
  store: () => ({ run: refuseWithoutDatabase }),
  close: () => Promise.resolve(),
};

/** The same for its database. */
export const NO_DATABASE: Database = { interactive: false, attach: () => NO_ATTACHMENT };
