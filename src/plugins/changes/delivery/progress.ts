import * as v from "valibot";
import type { Models } from "../../../core/api/access-types.ts";
import { model } from "../../../core/api/model.ts";
import { primary } from "../../../core/model/marks.ts";
import { int64, timestamp } from "../../../core/model/shorthands.ts";
import { Caller, type Runtime } from "../../../core/operations/access/caller.ts";
import { type OperationPlan, plansFor } from "../../../core/operations/data-access.ts";
import { UnitOfWork } from "../../../core/operations/unit-of-work/unit-of-work.ts";
import type { Host } from "../../../core/plugin.ts";
import { isHttpError } from "../../../core/support/errors.ts";
import { ownEntity } from "../log/open.ts";

/** No application's model would have this name. */
const NAME = "restmill delivery";

/** The table that has a row for each handler and endpoint. */
export const DELIVERY_MODELS: Models = {
  [NAME]: model(NAME, {
    name: v.pipe(v.string(), primary()),
    position: int64(),
    version: int64(),
    leasedUntil: v.nullable(timestamp()),
    attempts: int64(),
    failingSince: v.nullable(timestamp()),
    retryAt: v.nullable(timestamp()),
    error: v.nullable(v.string()),
  }, { table: "restmill_deliveries" }),
};

/** How far one consumer has come. */
export interface DeliveryProgress {
  readonly name: string;
  /** It has had every change up to this position in the log. */
  readonly position: number;
  /** Goes up with each update, so that of two processes that have read the row only one can change it. */
  readonly version: number;
  /** Until then, a process is sending to it. */
  readonly leasedUntil: Date | null;
  /** How often the next change has failed. */
  readonly attempts: number;
  readonly failingSince: Date | null;
  /** When to try again. After a failure, null means never. */
  readonly retryAt: Date | null;
  readonly error: string | null;
}

/** The values of a consumer whose next change has not failed. */
export const NOT_FAILING = { attempts: 0, failingSince: null, retryAt: null, error: null } as const;

/** Reads and writes the table. Each call is one statement, so nothing depends on a session, which a pooler shares. */
export class ProgressTable {
  readonly #runtime: Runtime;
  readonly #plans: ReturnType<typeof plansFor>;

  constructor(host: Host) {
    this.#runtime = host.engine.runtime;
    this.#plans = plansFor(ownEntity(host, NAME));
  }

  read(env: unknown, names: readonly string[]): Promise<DeliveryProgress[]> {
    return this.#run(env, this.#plans.findAll({ where: { name: { in: names } } }));
  }

  /** Adds a consumer, unless another process has just done so. */
  async add(env: unknown, name: string, position: number): Promise<void> {
    await this.#run(env, this.#plans.create({ name, position, version: 0, ...NOT_FAILING })).catch((error) => {
      if (!isHttpError(error) || error.code !== "UNIQUE_VIOLATION") throw error;
    });
  }

  /** Stores a row with some changes and gives the result, unless its version has changed since it was read. */
  async update(
    env: unknown,
    read: DeliveryProgress,
    changes: Partial<DeliveryProgress>,
  ): Promise<DeliveryProgress | undefined> {
    const { name, version } = read;
    const { name: _name, ...values } = { ...read, ...changes, version: version + 1 };
    const { count } = await this.#run<{ count: number }>(env, this.#plans.updateMany({ name, version }, values));
    return count === 1 ? { name, ...values } : undefined;
  }

  /** It passes by every `aroundWrite`. One that wrote to a logged model would give each delivery another to make. */
  #run<Result>(env: unknown, plan: OperationPlan): Promise<Result> {
    const work = new UnitOfWork(new Caller(this.#runtime, { env, trusted: true }));
    return work.perform(() => plan(work)) as Promise<Result>;
  }
}
