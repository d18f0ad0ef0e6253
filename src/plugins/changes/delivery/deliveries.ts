import type { IncomingRequest } from "../../../core/operations/access/caller.ts";
import type { Host } from "../../../core/plugin.ts";
import { ConfigErrors } from "../../../core/support/config-errors.ts";
import { didYouMean, show } from "../../../core/support/text.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { isWorker } from "../log/open.ts";
import { NO_BACKGROUND_DELIVERY } from "./command-key.ts";
import type { Consumer } from "./consumer.ts";
import { BackgroundLoop } from "./loop.ts";
import { DELIVERY_OPTIONS, type DeliveryOptions } from "./options.ts";
import { type DeliveryProgress, ProgressTable } from "./progress.ts";
import { type DeliveryRound, Sender, type SenderParts } from "./sender.ts";

const ROUND_SIZE = 1000;
/** On the free plan, an invocation may make 50 requests and 50 queries of D1. */
const WORKER_ROUND_SIZE = 20;
/** A Worker starts at its first write, by a clock that may be ahead of the database's. */
const WORKER_CLOCK_MARGIN_MILLISECONDS = 5000;

/** The handlers and endpoints of one API, and when their rounds run. */
export class Deliveries {
  readonly parts: SenderParts;
  readonly senders: Map<string, Sender> = new Map();
  readonly #host: Host;
  readonly #options: DeliveryOptions;
  readonly #loops: BackgroundLoop[] = [];
  /** The last round of each consumer, for the next to wait for. Workers have none, as requests there share no promise. */
  readonly #rounds = new Map<Sender, Promise<unknown>>();
  /** A new consumer gets the changes from this time on. A Worker has no clock until it handles an event. */
  #startedAt = isWorker() ? undefined : Date.now();
  #isRegistered = false;
  #isClosed = false;

  constructor(host: Host, log: ChangeLog, options: DeliveryOptions) {
    ConfigErrors.requireOptions("changes delivery", options, DELIVERY_OPTIONS);
    const { timeout = 15, retryDelay = 1, maxRetryDelay = 3600, lease = 10 } = options;
    this.#host = host;
    this.#options = options;
    this.parts = {
      log,
      table: new ProgressTable(host),
      options: { timeout, retryDelay, maxRetryDelay, lease },
      isClosed: () => this.#isClosed,
      logError: host.logError,
    };
    log.holdBack(async (env) => Math.min(...(await this.progress(env)).map(([, { position }]) => position)));
    log.onWrite((env, waitUntil) => isWorker() ? this.#afterWorkerWrite(env, waitUntil) : this.wake());
  }

  /** Adds a consumer. It is for a plugin's `setup`. */
  add(consumer: Consumer): void {
    if (this.senders.has(consumer.name)) {
      return this.#host.addError(consumer.name, "two endpoints have this name; give each a name of its own");
    }
    const sender = new Sender(consumer, this.parts);
    this.senders.set(consumer.name, sender);
    if (this.#options.background === false || isWorker() || NO_BACKGROUND_DELIVERY in globalThis) return;
    const loop: BackgroundLoop = new BackgroundLoop(
      async () => this.#wasRefused() ? (loop.stop(), false) : (await this.#inTurn(sender)).more,
      (error) => this.#host.logError(`Changes could not be delivered to ${consumer.name}`, error),
    );
    this.#loops.push(loop);
  }

  /** Starts the background rounds now. */
  wake(): void {
    for (const loop of this.#loops) loop.wake();
  }

  /** Runs one round for every consumer, side by side. */
  async deliver(env: unknown): Promise<DeliveryRound> {
    const size = this.#options.roundSize ?? Math.ceil(WORKER_ROUND_SIZE / this.senders.size);
    const running = isWorker()
      ? (await this.progress(env)).map(([sender, row]) => sender.round(env, row, size))
      : Array.from(this.senders.values(), (sender) => this.#inTurn(sender, env));
    await Promise.allSettled(running);
    const rounds = await Promise.all(running);
    return {
      delivered: rounds.reduce((sum, { delivered }) => sum + delivered, 0),
      failed: rounds.reduce((sum, { failed }) => sum + failed, 0),
      more: rounds.some(({ more }) => more),
    };
  }

  /** The sender of a name that the application has given. */
  senderNamed(name: string): Sender {
    const sender = this.senders.get(name);
    if (sender) return sender;
    throw new TypeError(
      `No handler or endpoint is named ${show(name)}${didYouMean(String(name), this.senders.keys())}`,
    );
  }

  /** Some senders with their stored rows. It adds a row for each that is new. */
  async progress(
    env: unknown,
    senders: readonly Sender[] = [...this.senders.values()],
  ): Promise<[Sender, DeliveryProgress][]> {
    if (senders.length === 0) return [];
    const { table, log } = this.parts;
    const startedAt = this.#startedAt ??= Date.now() - WORKER_CLOCK_MARGIN_MILLISECONDS;
    const names = senders.map(({ consumer }) => consumer.name);
    let rows = await table.read(env, names);
    if (rows.length < names.length) {
      const position = await log.positionBefore(env, startedAt);
      for (const name of names) if (!rows.some((row) => row.name === name)) await table.add(env, name, position);
      rows = await table.read(env, names);
    }
    return senders.flatMap((sender) =>
      rows.filter(({ name }) => name === sender.consumer.name).map((row): [Sender, DeliveryProgress] => [sender, row])
    );
  }

  /** Lets the attempts that have begun end, and stores their progress. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const loop of this.#loops) loop.stop();
    await Promise.all(this.#rounds.values());
  }

  /** Runs a round after this process's last one, so that `deliver` does not return while that is still sending. */
  #inTurn(sender: Sender, env?: unknown): Promise<DeliveryRound> {
    const round = Promise.resolve(this.#rounds.get(sender)).then(async () => {
      const [found] = this.#isClosed ? [] : await this.progress(env, [sender]);
      if (!found) return { delivered: 0, failed: 0, more: false };
      return await sender.round(env, found[1], this.#options.roundSize ?? ROUND_SIZE);
    });
    this.#rounds.set(sender, round.catch(() => {}));
    return round;
  }

  /** Where nothing can run after the response, it only sees to it that a later round will start before this write. */
  #afterWorkerWrite(env: unknown, waitUntil: IncomingRequest["waitUntil"]): Promise<unknown> | void {
    const report = (error: unknown): void => this.#host.logError("Changes could not be delivered", error);
    if (waitUntil && this.#options.background !== false) return waitUntil(this.deliver(env).catch(report));
    if (!this.#isRegistered) return this.progress(env).then(() => this.#isRegistered = true, report);
  }

  /** Whether `createApi` threw after the plugin was set up, so that there is no API to close. */
  #wasRefused(): boolean {
    try {
      this.#host.engine.configErrors.throwIfAny();
      return false;
    } catch {
      return true;
    }
  }
}
