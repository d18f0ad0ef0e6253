import type { Caller } from "../../../core/operations/access/caller.ts";
import { toHttpError } from "../../../core/support/errors.ts";
import { bindingOf, type Cursor, type CursorCipher } from "../cursors.ts";
import { PrunedError } from "../log/change.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { ImageReader } from "../rows/image-reader.ts";
import type { FeedView } from "./feed-view.ts";
import { type FeedPage, readFeed } from "./read-feed.ts";
import type { Tail } from "./tail.ts";

/** What a request gives its stream. */
export interface StreamStart {
  readonly view: FeedView;
  readonly cursor: Cursor;
  readonly cipher: CursorCipher;
  readonly caller: Caller;
  /** Takes the request through authentication, middleware, rules and hooks again. It gives nothing if they answer. */
  recheck(): Promise<FeedView | undefined>;
}

/** What the API gives each stream. */
export interface StreamSettings {
  readonly log: ChangeLog;
  readonly tail: Tail;
  readonly heartbeatMilliseconds: number;
  /** It ends once it has made about this many queries. */
  readonly maxQueries: number;
  onError(error: unknown): void;
  onEnd(): void;
}

/** A reader that takes nothing for this many heartbeats is cut off. */
const PATIENCE = 6;
const EVENTS_AT_ONCE = 100;
/** What a check of the caller is assumed to cost. */
const QUERIES_OF_A_CHECK = 2;

const encoder = new TextEncoder();

/** One caller's feed as server-sent events. It reads on only when its reader asks, so nothing queues for a slow one. */
export class EventStream {
  readonly body: ReadableStream<Uint8Array>;
  readonly #start: StreamStart;
  readonly #settings: StreamSettings;
  readonly #reader: ImageReader;
  readonly #stopListening: () => void;
  readonly #timer: ReturnType<typeof setInterval>;
  #view: FeedView;
  #position: number;
  /** The cursor from which it started, or started again. Each id is this with a step. */
  #origin = "";
  /** The end of the log when the caller was last checked. */
  #checkedAt: number;
  #checks = 0;
  /** When its timer last fired, and whether that heartbeat has yet to be sent. */
  #tickedAt = Date.now();
  #isDue = false;
  /** For how many heartbeats its reader has asked for nothing. It is `undefined` while the reader waits. */
  #idleTicks: number | undefined = 0;
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;

  #wake: (() => void) | undefined;
  #hasEnded = false;

  constructor(start: StreamStart, settings: StreamSettings) {
    this.#start = start;
    this.#settings = settings;
    this.#reader = new ImageReader(start.caller);
    this.#view = start.view;
    this.#checkedAt = this.#position = start.cursor.position;
    this.#timer = setInterval(() => this.#tick(), settings.heartbeatMilliseconds);
    this.#stopListening = settings.tail.onPoll(() => this.#hasWork && this.#wake?.());
    const chunks = this.#chunks();
    this.body = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#pull(chunks),
      cancel: () => {
        this.#controller = undefined;
        this.end();
      },
    }, { highWaterMark: 0 });
  }

  /** Whether it has stopped running without having ended. */
  get isAbandoned(): boolean {
    return Date.now() > this.#tickedAt + PATIENCE * this.#settings.heartbeatMilliseconds;
  }

  end(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    clearInterval(this.#timer);
    this.#stopListening();
    this.#wake?.();
    this.#settings.onEnd();
    this.#controller?.close();
  }

  #tick(): void {
    this.#tickedAt = Date.now();
    this.#isDue = true;
    if (this.#idleTicks !== undefined && ++this.#idleTicks === PATIENCE) this.end();
    this.#wake?.();
  }

  async #pull(chunks: AsyncGenerator<string, void>): Promise<void> {
    this.#idleTicks = undefined;
    try {
      const { value } = await chunks.next();
      if (value === undefined || this.#hasEnded) return this.end();
      this.#controller?.enqueue(encoder.encode(value));
      this.#idleTicks = 0;
    } catch (error) {
      // A caller who is now refused learns why when they reconnect.
      if (!this.#hasEnded && toHttpError(error).status >= 500) this.#settings.onError(error);
      this.end();
    }
  }

  async *#chunks(): AsyncGenerator<string, void> {
    const { tail } = this.#settings;
    const { cursor, cipher } = this.#start;
    const isBound = cursor.binding === await bindingOf(this.#view.signature);
    if (isBound) this.#origin = await cipher.write(cursor);
    yield `retry: 1000\n${isBound ? `id: ${this.#origin}\n\n` : await this.#reset()}`;

    while (!this.#hasEnded && this.#hasQueriesLeft) {
      const page = await this.#read();
      const isDue = this.#isDue;
      const hasEvents = page === "reset" || page.items.length > 0;
      // A rule may have looked up rows for itself, so it runs again after any write that it could have seen.
      const isStale = hasEvents && (tail.hasOtherWrites(this.#view.model, this.#checkedAt) ||
        (page !== "reset" && page.position > tail.head));
      const isSame = isDue || isStale ? await this.#recheck() : true;
      if (isSame === undefined) return;
      if (isDue) this.#isDue = false;

      if (page === "reset" || !isSame) {
        yield await this.#reset();
        continue;
      }
      this.#position = page.position;
      if (hasEvents) yield await this.#events(page);
      else if (isDue) yield `: heartbeat\nid: ${await this.#heartbeatId(page)}\n\n`;
      if (page.cutAt !== undefined || this.#hasEnded || this.#hasWork) continue;
      await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }

  get #hasQueriesLeft(): boolean {
    const { tail, maxQueries } = this.#settings;
    return tail.queries + this.#reader.queries + this.#checks * QUERIES_OF_A_CHECK < maxQueries;
  }

  get #hasWork(): boolean {
    return this.#isDue || this.#settings.tail.head > this.#position || !this.#hasQueriesLeft;
  }

  async #read(): Promise<FeedPage | "reset"> {
    const reading = { view: this.#view, source: this.#settings.tail, reader: this.#reader, limit: EVENTS_AT_ONCE };
    try {
      return await readFeed(reading, this.#position);
    } catch (error) {
      if (error instanceof PrunedError) return "reset";
      throw error;
    }
  }

  /** Gives whether the caller still has the same feed, or `undefined` if they have none. */
  async #recheck(): Promise<boolean | undefined> {
    this.#checks++;
    this.#checkedAt = this.#settings.tail.head;
    const view = await this.#start.recheck();
    if (!view) return undefined;
    const isSame = view.signature === this.#view.signature;
    // What is known of related rows is kept by the nodes of the filter.
    this.#view = isSame ? { ...this.#view, shape: view.shape } : view;
    return isSame;
  }

  async #reset(): Promise<string> {
    this.#checks++;
    this.#reader.forget();
    this.#position = await this.#settings.log.head(this.#start.caller.env);
    const binding = await bindingOf(this.#view.signature);
    this.#origin = await this.#start.cipher.write({ position: this.#position, time: Date.now(), binding });
    return `id: ${this.#origin}\ndata: {"type":"reset"}\n\n`;
  }

  async #events({ items }: FeedPage): Promise<string> {
    const [{ cipher }, { steps }] = [this.#start, this.#settings.tail];
    const ids = await Promise.all(
      items.map(({ position, at }) =>
        at === undefined
          ? cipher.writeStep(position, Date.now())
          : steps.get(position) ?? steps.add(position, cipher.writeStep(position, at))
      ),
    );
    return items.map(({ entry }, i) => `id: ${this.#origin}.${ids[i]}\ndata: ${JSON.stringify(entry)}\n\n`).join("");
  }

  /** It is encrypted anew each time, as two that were alike would show that nothing had been written. */
  async #heartbeatId({ position, cutAt = Date.now() }: FeedPage): Promise<string> {
    return `${this.#origin}.${await this.#start.cipher.writeStep(position, cutAt)}`;
  }
}
