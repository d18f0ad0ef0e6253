import type { Entity } from "../../model/entity.ts";
import type { Limits } from "../../model/limits.ts";
import { ALWAYS, type Filter, NEVER } from "../../query/filter.ts";
import type { Query } from "../../query/query.ts";
import { ByteBudget } from "../../store/budget.ts";
import { commitFailures, DeadlockError, StepFailure } from "../../store/failure.ts";
import { isRead, isWrite, type Result, type Step, type Trace } from "../../store/store.ts";
import { BadRequestError } from "../../support/errors.ts";
import type { Caller } from "../access/caller.ts";
import { Restrictor } from "../access/restrict.ts";
import { ruleOf, visibleOf } from "../access/rules.ts";
import { constraintError } from "./constraint-errors.ts";
import { withErrorPath } from "./error-paths.ts";

/** What an operation gives, once its work has run. */
export type Outcome<T> = () => T;

/** How a step is run, and how its failure is told. */
export interface StepOptions {
  /**
   * What the rows of a read must pass: by default all that makes a row visible; only the read rule where the
   * operation has seen to scopes itself; nothing where the caller is shown none of it.
   */
  readonly rows?: "readable" | "any";
  readonly tooFew?: () => Error;
  readonly tooMany?: () => Error;
  /** For a value that the database could not work out. */
  readonly unfit?: () => Error;
  /** Where each of its rows lies in the body. */
  readonly paths?: readonly string[];
  /** For a read: a step to try in its place, where the work would load too many bytes. */
  readonly smaller?: () => Step | undefined;
  /**
   * Whether it failed because another write changed what was read to plan it. It is asked once all has been rolled
   * back, and if so the whole work is planned again.
   */
  readonly lostRace?: (failure: StepFailure) => boolean | Promise<boolean>;
}

interface StepEntry extends StepOptions {
  step: Step;
  readonly work: UnitOfWork;
  result?: Result;
}

type Task = () => unknown;

/** How often a work is run at most, where it keeps losing races or deadlocks. */
const MAX_ATTEMPTS = 4;
const BACKOFF_MILLISECONDS = 50;

/** What all parts of one request share. */
class SharedState {
  readonly entries: StepEntry[] = [];
  /** How many entries have run, and how many belong to requests of a batch before the present one. */
  done = 0;
  earlier = 0;
  rowsWritten = 0;
  bytesLoaded = 0;
  /** Whether a plugin will copy the result, as it does to store it. */
  copiesResult = false;
  /** Set by a batch of requests: counts a filter or a page towards the `batchWeight` limit. */
  weigh: ((read: Filter | Query, limits: Limits) => void) | undefined;
  begin: (() => void) | undefined;
  readonly afterSteps: Task[] = [];
  readonly afterCommit: Task[] = [];
  readonly whenDurable: Task[] = [];
  readonly onFailure: ((error: unknown) => void)[] = [];
  /** The rows that a batch has changed so far, for databases that cannot show them until it ends. */
  readonly changed: Set<string> = new Set();
  /** Set by a step that has failed: whether the work should be run again. */
  shouldRetry: (() => boolean | Promise<boolean>) | undefined = undefined;
  attempt = 1;
}

/**
 * The steps of one request. Operations only add to it, and it goes to the Store whole,
 * so that any number of them are atomic together and take one round trip to D1.
 */
export class UnitOfWork {
  readonly caller: Caller;
  /** On whose behalf it runs. For the trusted writes that a hook adds to a request, that is the request's caller. */
  readonly actor: Caller;
  readonly shared: SharedState;
  /** Tells an error as that of this part of the request. */
  readonly mapError: (error: unknown) => unknown;
  /** Whether it is one of several requests that succeed or fail together. */
  readonly inBatch: boolean;
  /** The limits of the model that it is about. Trusted code has none. */
  limits: Limits | undefined;
  /** Set where a write was given `select` or `include`: how many rows its answer has. */
  projectedRows: number | undefined;

  constructor(caller: Caller, within?: UnitOfWork, mapError?: (error: unknown) => unknown) {
    this.caller = caller;
    this.actor = caller.trusted && within ? within.actor : caller;
    this.shared = within?.shared ?? new SharedState();
    this.mapError = mapError ?? within?.mapError ?? ((error) => error);
    this.inBatch = mapError !== undefined || (within?.inBatch ?? false);
  }

  /** The next request of a batch. */
  nextRequest(caller: Caller, mapError: (error: unknown) => unknown): UnitOfWork {
    this.shared.earlier = this.shared.entries.length;
    return new UnitOfWork(caller, this, mapError);
  }

  /** Runs what the requests of a batch have written so far, where the database can show that before the commit. */
  async endRequest(): Promise<void> {
    const { entries, done } = this.shared;
    this.shared.earlier = entries.length;
    if (entries.slice(done).some(({ step }) => isWrite(step))) await this.hold();
  }

  add(step: Step, options?: StepOptions): Outcome<Result> {
    const entry: StepEntry = { step, work: this, result: undefined, ...options };
    if (this.caller.runtime.hasSeveralStores) this.#keepToOneStore(step);
    this.shared.entries.push(entry);
    return () => entry.result!;
  }

  /** Adds copies of the steps that another unit of work has yet to run, for a trial that is rolled back. */
  copyWaitingSteps({ shared: { entries, done } }: UnitOfWork): void {
    for (const entry of entries.slice(done)) this.shared.entries.push({ ...entry, lostRace: undefined });
  }

  #keepToOneStore({ entity }: Step): void {
    const first = this.shared.entries[0]?.step.entity ?? entity;
    if (this.caller.configOf(first).database === this.caller.configOf(entity).database) return;
    throw new BadRequestError(
      `${first.name} and ${entity.name} are in different databases, so they cannot be used together all or nothing`,
    );
  }

  /** Reads now, ahead of the steps that are waiting. */
  async read(step: Step, options?: StepOptions): Promise<Result> {
    const entry: StepEntry = { ...options, step, work: new UnitOfWork(this.caller) };
    entry.work.limits = this.limits;
    await run([entry], this.shared);
    return entry.result!;
  }

  /**
   * Runs steps now, to find out why a write failed, and returns the failure as the store reports it. It applies no
   * access rule, and so gives no rows.
   */
  async probe(steps: readonly Step[]): Promise<StepFailure | undefined> {
    try {
      await this.caller.store.run(steps);
      return undefined;
    } catch (error) {
      if (error instanceof StepFailure) return error;
      throw error;
    }
  }

  /** Runs a function in one transaction, which every unit of work within it joins. */
  async transaction<T>(body: () => Promise<T>): Promise<T> {
    const { store } = this.caller;
    if (!store.transaction) throw new TypeError("This database has no interactive transactions; use api.batch");
    return await store.transaction((begin) => (begin(), body()));
  }

  /** Opens the transaction where there are any, and runs the earlier requests of a batch so that this one sees them. */
  async hold(): Promise<void> {
    if (!this.shared.begin) return;
    this.shared.begin();
    await this.#flush(this.shared.earlier);
  }

  /** Runs a task once the steps have run, within their transaction. */
  afterSteps(task: Task): void {
    this.shared.afterSteps.push(() =>
      Promise.resolve().then(task).catch((error) => Promise.reject(this.mapError(error)))
    );
  }

  /**
   * Lets an operation add its steps, runs them and all that follows from them, and gives its outcome.
   * Only with `mayHold` can it keep a transaction open while code runs.
   */
  async perform<T>(operation: () => Outcome<T> | Promise<Outcome<T>>, mayHold = false): Promise<T> {
    const { shared, caller: { store } } = this;
    const body = async (begin?: () => void): Promise<Outcome<T>> => {
      shared.begin = begin;
      const outcome = await operation();
      await this.#flush(shared.entries.length);
      for (const task of shared.afterSteps) await task();
      return outcome;
    };
    let outcome: Outcome<T>;
    try {
      outcome = await (mayHold && store.transaction ? store.transaction(body) : body());
    } catch (thrown) {
      const error = await explainCommit(thrown, shared);
      for (const listener of shared.onFailure) listener(error);
      if (shared.attempt === MAX_ATTEMPTS || !await shared.shouldRetry?.()) throw error;
      Object.assign(shared, new SharedState(), { attempt: shared.attempt + 1, copiesResult: shared.copiesResult });
      return await this.perform(operation, mayHold);
    }
    try {
      for (const task of shared.afterCommit) await task();
    } catch (error) {
      for (const listener of shared.onFailure) listener(error);
      throw error;
    } finally {
      if (shared.whenDurable.length > 0 && !store.deferToCommit?.(() => this.#announce())) await this.#announce();
    }
    return outcome();
  }

  async #flush(upTo: number): Promise<void> {
    const { entries, done } = this.shared;
    if (upTo <= done) return;
    this.shared.done = upTo;
    await run(entries.slice(done, upTo), this.shared);
  }

  /** Without `waitUntil` the tasks are waited for, as a server may be frozen once it has answered. */
  #announce(): Promise<void> | void {
    const { incoming } = this.caller;
    const all = (async () => {
      for (const task of this.shared.whenDurable) await task();
    })();
    return incoming?.waitUntil ? incoming.waitUntil(all) : all;
  }
}

/** Runs a plugin's steps now, with no access rule added. They must hold the caller's rules already, or need none. */
export function runUnrestricted(caller: Caller, steps: readonly Step[]): Promise<Result[]> {
  return caller.store.run(steps, caller.runtime.tracesSql ? tracer(caller) : undefined);
}

/** Leaves a task until the caller's open transaction has committed. Outside a transaction it returns false. */
export function deferToCommit({ store }: Caller, task: () => unknown): boolean {
  return store.deferToCommit?.(task) ?? false;
}

/** Whether the caller's code runs within a transaction that may yet be rolled back. */
export function isInTransaction(caller: Caller): boolean {
  return deferToCommit(caller, () => {});
}

/** The requests of a batch may be about models with different limits. */
function widestLimits(entries: readonly StepEntry[]): Limits | undefined {
  let widest: Limits | undefined;
  for (const { work: { limits } } of entries) {
    if (limits && limits.loadedBytes > (widest?.loadedBytes ?? -1)) widest = limits;
  }
  return widest;
}

async function run(entries: readonly StepEntry[], shared: SharedState): Promise<void> {
  const { caller } = entries[0].work;
  const { runtime, store } = caller;
  const steps = runtime.hidesRows ? await restricted(entries) : entries.map(({ step }) => step);
  const limits = widestLimits(entries);
  const budget = limits && new ByteBudget(shared.copiesResult ? forStoredAnswer(limits) : limits, shared.bytesLoaded);
  try {
    // An earlier write may have gone past the limit, where it was too late for the store to refuse.
    budget?.spend(0);
    const send = (list: readonly Step[]): Promise<Result[]> =>
      store.run(list, runtime.tracesSql ? tracer(caller) : undefined, budget);
    const results = await (runtime.aroundSteps?.(steps, entries.map(({ work }) => work.actor), send) ?? send(steps));
    for (const [i, result] of results.entries()) entries[i].result = result;
    if (budget) shared.bytesLoaded = budget.spent;
  } catch (error) {
    if (budget && budget.left < 0 && entries.some(makeSmaller)) return await run(entries, shared);
    if (error instanceof DeadlockError) shared.shouldRetry = () => retriesDeadlock(caller, shared.attempt);
    if (!(error instanceof StepFailure)) throw error;
    const { work, tooFew, tooMany, unfit, paths, lostRace } = entries[steps.indexOf(error.step)];
    shared.shouldRetry = lostRace && (() => lostRace(error));
    const { reason, step } = error;
    if (unfit && reason.type === "value") throw work.mapError(unfit());
    const { told, row } = "count" in reason
      ? {
        told: (reason.type === "too-few" ? tooFew : tooMany)?.() ?? error,
        row: step.kind === "check" ? reason.count - 1 : undefined,
      }
      : await constraintError(work, error);
    throw work.mapError(
      withErrorPath(told, paths?.length === 1 ? paths[0] : row === undefined ? undefined : paths?.[row]),
    );
  }
}

/** A deferred constraint fails at the commit, and is then blamed on the last write. Other errors stay as they are. */
async function explainCommit(error: unknown, { entries }: SharedState): Promise<unknown> {
  const reason = commitFailures.get(Object(error));
  const last = reason && entries.findLast(({ step }) => isWrite(step));
  return last ? (await constraintError(last.work, new StepFailure(last.step, reason, error))).told : error;
}

/** Storing an answer takes several copies of all of its text. */
function forStoredAnswer(limits: Limits): Limits {
  return { ...limits, loadedBytes: Math.ceil(limits.loadedBytes / 8) };
}

function makeSmaller(entry: StepEntry): boolean {
  const step = entry.smaller?.();
  if (step) entry.step = step;
  return step !== undefined;
}

async function retriesDeadlock(caller: Caller, attempt: number): Promise<boolean> {
  // A transaction around the work still holds its locks, so only its owner can start again.
  if (isInTransaction(caller)) return false;
  caller.logOf().write("warn", "A write is run again: deadlock detected");
  // If it started at once, it could take its first lock again before the winner does.
  await new Promise((resolve) => setTimeout(resolve, (1 + Math.random()) * attempt * BACKOFF_MILLISECONDS));
  return true;
}

function tracer(caller: Caller): Trace {
  return ({ entity }, statement, milliseconds) =>
    caller.logOf(entity).write("debug", `${milliseconds.toFixed(2)} ms: ${statement.replace(/\s+/g, " ")}`);
}

async function restricted(entries: readonly StepEntry[]): Promise<Step[]> {
  const steps = new Map<Step, Step>();
  for (const { step, rows, work: { caller } } of entries) {
    const root = !isRead(step) || rows === "any"
      ? ALWAYS
      : await (rows === "readable" ? ruleOf(caller, step.entity, "read") : visibleOf(caller, step.entity)) || NEVER;

    // Rules are async and rewriting is not, so a first pass finds the models whose rules the step needs.
    const known = new Map<Entity, Filter | undefined>();
    const restrictor = new Restrictor(
      (entity) => known.get(entity) ?? (known.set(entity, undefined), ALWAYS),
      false,
      steps,
    );
    const draft = restrictor.step(step, root);
    for (const entity of known.keys()) known.set(entity, await visibleOf(caller, entity));
    steps.set(step, known.size === 0 ? draft : restrictor.step(step, root));
  }
  return [...steps.values()];
}
