import type { Entity } from "../../../core/model/entity.ts";
import type { Write } from "../../../core/store/store.ts";
import type { SqlDialect } from "./dialect.ts";
import type { Connection } from "./driver.ts";

/** Properties of a table that its model does not show, such as triggers. An ordinary table has no traits. */
export interface TableTraits {
  /** The same for equal traits. */
  readonly key: string;
  /** The writes that a trigger or rule may skip, redirect or follow with changes of its own. */
  readonly triggered: readonly Write["kind"][];
  /** The writes that cannot have a `returning`, as a rule runs in their place. */
  readonly rewritten: readonly Write["kind"][];
  readonly isView: boolean;
  /** Whether other tables inherit from it. */
  readonly hasChildren: boolean;
  /** Whether its rows have a SQLite rowid. */
  readonly hasRowid: boolean;
  /** Whether row-level security is enabled. It may apply to a role that a hook switches to. */
  readonly hasRowSecurity: boolean;
  /** Whether it applies to the user that connects. */
  readonly isRestricted: boolean;
  /** Whether this user may lock its rows. */
  readonly isLockable: boolean;
}

/** How long it may take to notice a trigger that another program has added. */
const MAX_AGE_MILLISECONDS = 60_000;

const KINDS = ["insert", "update", "delete"] as const;

/** The traits of the tables of one database, read from its catalog in one query. */
export class TraitsCache {
  readonly #entities: readonly Entity[];
  readonly #dialect: SqlDialect;
  #traits = new Map<Entity, TableTraits>();
  #expiresAt = 0;

  constructor(entities: readonly Entity[], dialect: SqlDialect) {
    this.#entities = entities;
    this.#dialect = dialect;
  }

  get isStale(): boolean {
    return Date.now() >= this.#expiresAt;
  }

  get(entity: Entity): TableTraits | undefined {
    return this.#traits.get(entity);
  }

  /** Makes the next write read the catalog again. */
  expire(): void {
    this.#expiresAt = 0;
  }

  /** Reads the catalog. Each request that needs it does so itself, as on Workers none may wait for another's promise. */
  async load(connection: Connection): Promise<void> {
    const tables = JSON.stringify(this.#entities.map(({ schema, table }) => [schema ?? null, table]));
    const traits = new Map<Entity, TableTraits>();
    for (const [position, ...cells] of await connection.rows(this.#dialect.traitsQuery, [tables])) {
      const [triggered, rewritten, flags] = cells.map((cell) => String(cell ?? ""));
      traits.set(this.#entities[Number(position)], {
        key: `<${cells}>`,
        triggered: KINDS.filter((kind) => triggered.includes(kind)),
        rewritten: KINDS.filter((kind) => rewritten.includes(kind)),
        isView: flags.includes("view"),
        hasChildren: flags.includes("children"),
        hasRowid: flags.includes("rowid"),
        hasRowSecurity: flags.includes("row-security"),
        isRestricted: flags.includes("restricted"),
        isLockable: flags.includes("lockable"),
      });
    }
    this.#traits = traits;
    this.#expiresAt = Date.now() + MAX_AGE_MILLISECONDS;
  }
}
