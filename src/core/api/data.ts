import type { Entity } from "../model/entity.ts";
import { Caller, type Identity, type Runtime, type TrustedData } from "../operations/access/caller.ts";
import type { HookContext, WriteMethod } from "../operations/config/context.ts";
import { type OperationPlan, plansFor } from "../operations/data-access.ts";
import { performWrite } from "../operations/unit-of-work/around-write.ts";
import { withErrorPath } from "../operations/unit-of-work/error-paths.ts";
import { type Outcome, UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { ApiScope, PluginParts } from "../plugin.ts";
import { ConfigErrors } from "../support/config-errors.ts";

type Methods<Result> = Record<string, Record<string, (first?: unknown, second?: unknown, third?: unknown) => Result>>;

const WRITES: readonly string[] = [
  "create",
  "createMany",
  "upsert",
  "update",
  "updateMany",
  "delete",
  "deleteMany",
  "restore",
] satisfies WriteMethod[];

const BATCH_USAGE = "api.batch takes a function that lists writes, as in (batch) => [batch.Post.create(values)]";

/** Data access without its types. */
interface LooseData {
  readonly models: unknown;
  batch(list: (batch: Methods<OperationPlan>) => readonly OperationPlan[]): Promise<unknown[]>;
  transaction<T>(work: (data: unknown) => Promise<T>): Promise<T>;
}

/** Makes the objects through which code reaches an API's data. A model's methods are made on first use. */
export class DataMaker {
  readonly #entities: ReadonlyMap<string, Entity>;
  readonly #listed: ReadonlyMap<string, Entity>;
  readonly #parts: readonly PluginParts[];
  readonly #plans = new Map<Entity, Methods<OperationPlan>[string]>();
  /** The members that plugins add, as they are for a user: each refuses. */
  #refusingMembers: PropertyDescriptorMap = {};

  /** `entities` are by their names in `api.models`. Only the `listed` ones are among that object's keys. */
  constructor(
    entities: ReadonlyMap<string, Entity>,
    listed: ReadonlyMap<string, Entity>,
    parts: readonly PluginParts[],
  ) {
    this.#entities = entities;
    this.#listed = listed;
    this.#parts = parts;
  }

  /** The writes of every model, each of which hands its plan to `queue` in place of running it. */
  queueing(queue: (plan: (work: object) => Promise<unknown>) => void): HookContext["batch"] {
    const methods: unknown = this.#methods(WRITES, (plan) => queue((work) => plan(work as UnitOfWork)));
    return methods as HookContext["batch"];
  }

  /** Throws if a plugin adds a member that is `taken`, or that another has added. Only `batch` can be extended. */
  checkMembers(runtime: Runtime, taken: readonly string[]): void {
    const configErrors = new ConfigErrors();
    const scope = this.scopeFor(runtime, { env: undefined, trusted: true });
    const names = new Set([...taken, "models", "transaction"]);
    for (const name of this.#parts.flatMap((part) => Object.keys(part.api?.(scope) ?? {}))) {
      if (names.has(name)) configErrors.add("plugins", `the API has a member ${name} already; a plugin cannot add it`);
      names.add(name);
      if (name !== "batch") this.#refusingMembers[name] = { get: () => refuseToUser(name) };
    }
    configErrors.throwIfAny();
  }

  /** Data access with the members that plugins add. With a `refusal`, any write throws that. */
  dataFor(runtime: Runtime, identity: Identity, refusal?: string): TrustedData {
    const data = this.#access(runtime, identity, refusal);
    if (!identity.trusted) return Object.defineProperties(data, this.#refusingMembers) as TrustedData;
    const scope = this.scopeFor(runtime, identity, refusal);
    for (const { api } of this.#parts) {
      if (api) Object.defineProperties(data, Object.getOwnPropertyDescriptors(api(scope)));
    }
    return data as TrustedData;
  }

  /** Data access as a plugin gets it. */
  scopeFor(runtime: Runtime, identity: Identity, refusal?: string): ApiScope {
    const scope = Object.assign(this.#access(runtime, identity, refusal), {
      env: identity.env,
      readOnlyReason: refusal,
    });
    return scope as unknown as ApiScope;
  }

  #access(runtime: Runtime, identity: Identity, refusal: string | undefined): LooseData {
    const perform = async <T>(plan: (work: UnitOfWork) => Promise<Outcome<T>>, writes: boolean): Promise<T> => {
      if (writes && refusal) throw new TypeError(refusal);
      const work = new UnitOfWork(new Caller(runtime, identity));
      return await (writes
        ? performWrite(work, () => plan(work), Boolean(identity.hooks))
        : work.perform(() => plan(work)));
    };
    let models: unknown;
    const modelsOf = (): unknown =>
      models ??= this.#methods(undefined, (plan, method) => perform(plan, WRITES.includes(method)));

    const data: LooseData = {
      get models() {
        return modelsOf();
      },
      batch: async (list) => {
        if (Array.isArray(list) && !identity.trusted) refuseToUser("db");
        if (typeof list !== "function") throw new TypeError(BATCH_USAGE);
        return await perform((work) => planBatch(work, list(this.#methods(WRITES, (plan) => plan))), true);
      },
      transaction: async (body) => await new UnitOfWork(new Caller(runtime, identity)).transaction(() => body(data)),
    };
    return data;
  }

  #methods<Result>(
    only: readonly string[] | undefined,
    take: (plan: OperationPlan, method: string) => Result,
  ): Methods<Result> {
    const methodsOf = (entity: Entity): Methods<Result>[string] => {
      const plans: Methods<OperationPlan>[string] = this.#plans.get(entity) ?? plansFor(entity);
      this.#plans.set(entity, plans);
      return Object.fromEntries(
        (only ?? Object.keys(plans)).map((method) => [method, (a, b, c) => take(plans[method](a, b, c), method)]),
      );
    };
    const all: Methods<Result> = {};
    for (const [name, entity] of this.#entities) {
      let made: Methods<Result>[string] | undefined;
      Object.defineProperty(all, name, { enumerable: this.#listed.has(name), get: () => made ??= methodsOf(entity) });
    }
    return all;
  }
}

function refuseToUser(member: string): never {
  throw new TypeError(`${member} applies no rules, so api.with({ user }) has none; use api.${member}`);
}

async function planBatch(work: UnitOfWork, plans: readonly OperationPlan[]): Promise<Outcome<unknown[]>> {
  if (!Array.isArray(plans) || !plans.every((plan) => typeof plan === "function")) throw new TypeError(BATCH_USAGE);
  const outcomes: Outcome<unknown>[] = [];
  for (const plan of plans) {
    const path = String(outcomes.length);
    const mapError = (error: unknown): unknown => withErrorPath(error, path);
    outcomes.push(
      await plan(work.nextRequest(work.caller, mapError)).catch((error: unknown) => Promise.reject(mapError(error))),
    );
  }
  return () => outcomes.map((outcome) => outcome());
}
