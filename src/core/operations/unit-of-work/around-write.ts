import type { Context, HookContext } from "../config/context.ts";
import type { WriteContext, WriteRequest } from "../config/write-context.ts";
import { type Outcome, UnitOfWork } from "./unit-of-work.ts";

type PlanWrite<T> = () => Promise<Outcome<T>>;

/** Performs a unit of work that writes, within each plugin's `aroundWrite`. */
export function performWrite<T>(
  work: UnitOfWork,
  plan: PlanWrite<T>,
  mayHold: boolean,
  request?: () => WriteRequest,
): Promise<T> {
  const { aroundWrite } = work.caller.runtime;
  if (aroundWrite.length === 0) return work.perform(plan, mayHold);
  const write = new PendingWrite(work, request?.());
  const from = (index: number): Promise<unknown> =>
    index === aroundWrite.length ? write.perform(plan, mayHold) : aroundWrite[index](write, () => from(index + 1));
  // A plugin that answers in the write's place gives what the same write gave before.
  return from(0) as Promise<T>;
}

class PendingWrite implements WriteContext {
  readonly request: WriteRequest | undefined;
  committed = false;
  readonly #work: UnitOfWork;
  readonly #added: ((work: UnitOfWork) => Promise<unknown>)[] = [];
  readonly #beforeCommit: ((result: unknown) => unknown)[] = [];
  readonly #afterCommit: (() => unknown)[] = [];
  #started = false;

  constructor(work: UnitOfWork, request: WriteRequest | undefined) {
    this.#work = work;
    this.request = request;
  }

  get context(): Context {
    return this.#work.caller.context;
  }

  add(list: (batch: HookContext["batch"]) => void): void {
    this.#requireNotStarted("add");
    list(this.#work.caller.runtime.deferred((write) => this.#added.push(write)));
  }

  beforeCommit(task: (result: unknown) => unknown): void {
    this.#requireNotStarted("beforeCommit");
    this.#beforeCommit.push(task);
  }

  afterCommit(task: () => unknown): void {
    this.#requireNotStarted("afterCommit");
    this.#afterCommit.push(task);
  }

  reserveCopies(): void {
    this.#work.shared.copiesResult = true;
  }

  logError(message: string, cause: unknown): void {
    this.#work.caller.logOf().error(message, cause);
  }

  perform<T>(plan: PlanWrite<T>, mayHold: boolean): Promise<T> {
    this.#requireNotStarted("next");
    this.#started = true;
    return this.#work.perform(() => this.#plan(plan), mayHold || this.#beforeCommit.length > 0);
  }

  /** It runs again for each attempt, where the work has lost a race. */
  async #plan<T>(plan: PlanWrite<T>): Promise<Outcome<T>> {
    const work = this.#work;
    const { shared } = work;
    if (this.#beforeCommit.length > 0) await work.hold();
    for (const write of this.#added) await write(new UnitOfWork(work.caller.asTrusted(), work));
    // The limit on rows is for the caller's own.
    shared.rowsWritten = 0;
    shared.afterCommit.push(() => this.committed = true);

    const outcome = await plan();
    const isFinal = shared.afterCommit.length === 1;
    for (const task of shared.begin ? this.#beforeCommit : []) {
      work.afterSteps(() => task(isFinal ? outcome() : undefined));
    }
    for (const task of this.#afterCommit) {
      shared.whenDurable.push(() =>
        Promise.resolve().then(task).catch((error) => this.logError("A plugin's afterCommit task failed", error))
      );
    }
    return outcome;
  }

  #requireNotStarted(method: string): void {
    if (this.#started) throw new TypeError(`aroundWrite cannot call ${method} once it has called next`);
  }
}
