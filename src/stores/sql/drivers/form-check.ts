import type { Entity } from "../../../core/model/entity.ts";
import type { Result, Step } from "../../../core/store/store.ts";
import type { SqlDialect } from "../compiler/dialect.ts";
import type { Connection, Driver } from "../compiler/driver.ts";
import type { Planner } from "../compiler/planner.ts";
import { SqlStore } from "../compiler/sql-store.ts";
import { toStepError } from "../compiler/step-run.ts";
import type { TraitsCache } from "../compiler/table-traits.ts";
import {
  comparingByMeaning,
  describeContradiction,
  findContradicted,
  type FormedField,
  formedFields,
} from "../dialects/sqlite/stored-forms.ts";

/**
 * Makes the stores of one SQLite database, whose columns take a value of any type. Where a column's values contradict
 * its field, they refuse to store another form beside those, and compare them by their meaning.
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

  /** A store that checks the forms before its first use. */
  storeOver(driver: Driver, planner: Planner, traits: TraitsCache): SqlStore {
    const store = new SqlStore(driver, planner, traits);
    const run = store.run.bind(store);
    store.run = (steps, ...rest): Promise<Result[]> =>
      this.#contradicted?.length === 0 || steps.length === 0 ? run(steps, ...rest) : this.#check(driver, steps).then(() =>
        this.#lenientPlanner ? new SqlStore(driver, this.#lenientPlanner, traits).run(steps, ...rest) : run(steps, ...rest)
      );
    return store;
  }

  async #check(driver: Driver, steps: readonly Step[]): Promise<void> {
    const written = steps.flatMap(({ kind, entity }) => kind === "insert" || kind === "update" ? entity : []);
    const inTheWay = (): FormedField | undefined => this.#contradicted?.find(({ entity }) => written.includes(entity));
    // Where each query is a round trip from a short-lived Worker, a read does not pay for the check. A write that would
    // be refused looks again, as a migration may have converted the column since.
    if (this.#contradicted ? !inTheWay() : driver.batched && written.length === 0) return;
    let connection: Connection | undefined;
    try {
      connection = await driver.acquire();
      await this.load(connection);
    } catch (error) {
      throw toStepError(error, steps[0], this.#dialect);
    } finally {
      connection?.release();
    }
    const refused = inTheWay();
    if (refused) throw new TypeError(describeContradiction(refused));
  }
}
