import { type CompiledQuery, type Kysely, type KyselyPlugin, SelectQueryNode } from "kysely";
import type { Entity } from "../model/entity.ts";
import { withErrorPath } from "../operations/unit-of-work/error-paths.ts";
import type { LooseAccess, WriteMethod } from "../operations/config/context.ts";
import { type OperationPlan, plansFor } from "../operations/data-access.ts";
import { Caller, type Identity, type Runtime } from "../operations/access/caller.ts";
import { type Outcome, UnitOfWork } from "../operations/unit-of-work/unit-of-work.ts";
import type { Attachment } from "../store/database.ts";

type Methods<Result> = Record<string, Record<string, (first?: unknown, second?: unknown) => Result>>;

/** A query builder, or raw SQL, which needs to be told whose it is. */
interface CompilableQuery {
  compile(db: Kysely<unknown>): CompiledQuery;
}

const WRITES: readonly string[] = [
  "create",
  "createMany",
  "upsert",
  "update",
  "delete",
  "restore",
] satisfies WriteMethod[];

/** `Data` without its types. */
export interface LooseData {
  readonly models: Readonly<Record<string, LooseAccess>>;
  readonly db: Kysely<unknown>;
  batch(
    list: ((batch: Methods<OperationPlan>) => readonly OperationPlan[]) | readonly CompilableQuery[],
  ): Promise<unknown[]>;
  transaction<T>(work: (data: LooseData) => Promise<T>): Promise<T>;
}

/** Makes the ways to an API's data. Each model's methods are made when they are first asked for. */
export class DataMaker {
  readonly #entities: ReadonlyMap<string, Entity>;
  readonly #database: Attachment;
  readonly #plans = new Map<Entity, Methods<OperationPlan>[string]>();

  /** `entities` are by the names under which the application knows them. */
  constructor(entities: ReadonlyMap<string, Entity>, database: Attachment) {
    this.#entities = entities;
    this.#database = database;
  }

  /** The writes of every model, each handing its plan to `take` in place of running it. */
  deferred<Result>(take: (plan: OperationPlan) => Result): Methods<Result> {
    return this.#methods(WRITES, take);
  }

  /** With a `refusal`, any write throws that. */
  dataFor(runtime: Runtime, identity: Identity, refusal?: string): LooseData {
    const database = this.#database;
    const perform = async <T>(plan: (work: UnitOfWork) => Promise<Outcome<T>>, writes: boolean): Promise<T> => {
      if (writes && refusal) throw new TypeError(refusal);
      const work = new UnitOfWork(new Caller(runtime, identity));
      return await work.perform(() => plan(work));
    };
    function runQueries(queries: readonly CompilableQuery[]): Promise<unknown[]> {
      const { db } = data;
      if (!Array.isArray(queries) || !queries.every((query) => typeof query?.compile === "function")) {
        throw new TypeError(
          "api.batch takes a function that lists writes, or a list of Kysely queries that have not run",
        );
      }
      return database.runQueries!(identity.env, queries.map((query) => query.compile(db)));
    }
    let models: unknown;
    const modelsOf = (): unknown =>
      models ??= this.#methods(undefined, (plan, method) => perform(plan, WRITES.includes(method)));

    const data: LooseData = {
      get models() {
        return modelsOf() as LooseData["models"];
      },
      get db() {
        if (!identity.trusted) throw new TypeError("db applies no rules, so api.with({ user }) has none; use api.db");
        const db = database.kysely(identity.env);
        return refusal ? db.withPlugin(readOnly(refusal)) : db;
      },
      batch: async (list) => {
        if (typeof list !== "function") return await runQueries(list);
        return await perform((work) => planBatch(work, list(this.deferred((plan) => plan))), true);
      },
      async transaction(work) {
        const { transaction } = database.store(identity.env);
        if (!transaction) throw new TypeError("This database has no interactive transactions; use api.batch");
        return await transaction((begin) => (begin(), work(data)));
      },
    };
    return data;
  }

  #methods<Result>(
    only: readonly string[] | undefined,
    take: (plan: OperationPlan, method: string) => Result,
  ): Methods<Result> {
    const methodsOf = (entity: Entity): Methods<Result>[string] => {
      const plans = this.#plans.get(entity) ?? this.#plans.set(entity, plansFor(entity)).get(entity)!;
      return Object.fromEntries(
        (only ?? Object.keys(plans)).map((method) => [method, (a, b) => take(plans[method](a, b), method)]),
      );
    };
    const all: Methods<Result> = {};
    for (const [name, entity] of this.#entities) {
      let made: Methods<Result>[string] | undefined;
      Object.defineProperty(all, name, { enumerable: true, get: () => made ??= methodsOf(entity) });
    }
    return all;
  }
}

async function planBatch(work: UnitOfWork, plans: readonly OperationPlan[]): Promise<Outcome<unknown[]>> {
  if (!Array.isArray(plans) || !plans.every((plan) => typeof plan === "function")) {
    throw new TypeError("api.batch takes a function that lists writes, as in (batch) => [batch.Post.create(values)]");
  }
  const outcomes: Outcome<unknown>[] = [];
  for (const [index, plan] of (plans as readonly OperationPlan[]).entries()) {
    const mapError = (error: unknown): unknown => withErrorPath(error, String(index));
    outcomes.push(
      await plan(work.nextRequest(work.caller, mapError)).catch((error) => Promise.reject(mapError(error))),
    );
  }
  return () => outcomes.map((outcome) => outcome());
}

/** Refuses all but selects. Raw SQL passes only if it starts as one. */
function readOnly(refusal: string): KyselyPlugin {
  return {
    transformQuery({ node }) {
      if (SelectQueryNode.is(node) || (node.kind === "RawNode" && /^\s*select\b/i.test(node.sqlFragments[0]))) {
        return node;
      }
      throw new TypeError(refusal);
    },
    transformResult: ({ result }) => Promise.resolve(result),
  };
}
