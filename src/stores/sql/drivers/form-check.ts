import type { Entity } from "../../../core/model/entity.ts";
import type { Result, Step } from "../../../core/store/store.ts";
import type { SqlDialect } from "../compiler/dialect.ts";
import type { Connection, Driver } from "../compiler/driver.ts";
import type { Planner } from "../compiler/planner.ts";
import { SqlStore, type SqlStoreParts } from "../compiler/sql-store.ts";
import { toStepError } from "../compiler/step-run.ts";
import {
  comparingByMeaning,
  describeContradiction,
  findContradicted,
  type FormedField,
  formedFields,
} from "../dialects/sqlite/stored-forms.ts";

/**
 * A SQLite column takes a value of any type. This finds those of one database whose values contradict their fields, so
 * that no other form is stored beside them, and so that they are compared by their meaning.
 */
export class FormCheck {
  readonly #fields: readonly FormedField[];
  readonly #dialect: SqlDialect;
  readonly #plannerFor: (dialect: SqlDialect) => Planner;
  /** Undefined until the database has been looked at. */
  #contradicted: readonly FormedField[] | undefined;
  #lenientPlanner: Planner | undefined;

  constructor(entities: readonly Entity[], dialect: SqlDialect, plannerFor: (dialect: SqlDialect) => Planner) {
    this.#fields = dialect.family === "sqlite" ? formedFields(entities) : [];
    this.#dialect = dialect;
    this.#plannerFor = plannerFor;
    if (this.#fields.length === 0) this.#contradicted = [];
  }

  /** Looks at the database. */
  async load(connection: Connection): Promise<void> {
    if (this.#fields.length === 0) return;
    const found = await findContradicted(connection, this.#fields);
    this.#lenientPlanner = found.length > 0 ? this.#plannerFor(comparingByMeaning(this.#dialect, found)) : undefined;
    this.#contradicted = found;
  }

  /** Whether the database has been looked at, and agrees with the models. */
  get hasPassed(): boolean {
    return this.#contradicted?.length === 0;
  }

  /** Throws if the steps may not run. Otherwise gives the planner that they need, unless the usual one will do. */
  async admit(driver: Driver, steps: readonly Step[]): Promise<Planner | undefined> {
    const written = steps.flatMap(({ kind, entity }) => kind === "insert" || kind === "update" ? entity : []);
    const inTheWay = (): FormedField | undefined => this.#contradicted?.find(({ entity }) => written.includes(entity));
    // Where each query is a round trip from a short-lived Worker, a read does not pay for the check. A write that would
    // be refused looks again, as a migration may have converted the column since.
    if (this.#contradicted ? !inTheWay() : driver.batched && written.length === 0) return this.#lenientPlanner;
    let connection: Connection | undefined;
    try {
      connection = await driver.acquire();
      if (!this.hasPassed) await this.load(connection);
    } catch (error) {
      throw toStepError(error, steps[0], this.#dialect);
    } finally {
      connection?.release();
    }
    const refused = inTheWay();
    if (refused) throw new TypeError(describeContradiction(refused));
    return this.#lenientPlanner;
  }
}

/** A store that runs steps only once a {@link FormCheck} has admitted them. */
export class FormCheckingStore extends SqlStore {
  readonly #driver: Driver;
  readonly #parts: SqlStoreParts;
  readonly #check: FormCheck;

  constructor(driver: Driver, parts: SqlStoreParts, check: FormCheck) {
    super(driver, parts);
    this.#driver = driver;
    this.#parts = parts;
    this.#check = check;
  }

  override run(...given: Parameters<SqlStore["run"]>): Promise<Result[]> {
    const [steps] = given;
    if (this.#check.hasPassed || steps.length === 0) return super.run(...given);
    return this.#check.admit(this.#driver, steps).then((planner) =>
      planner ? new SqlStore(this.#driver, { ...this.#parts, planner }).run(...given) : super.run(...given)
    );
  }
}
