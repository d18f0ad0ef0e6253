import type { AttachedStore } from "../../../core/store/store.ts";
import { ServiceUnavailableError } from "../../../core/support/errors.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { isWorker } from "../log/open.ts";
import { EventStream, type StreamStart } from "./event-stream.ts";
import { Tail } from "./tail.ts";

/** What the streams take from the plugin's options. Times are in seconds. */
export interface StreamOptions {
  readonly maxStreams?: number;
  readonly poll?: number;
  readonly heartbeat?: number;
}

/** The streams that share a tail. */
interface TailUsers {
  readonly tail: Tail;
  count: number;
  stop(): void;
}

/** Of the 50 queries that D1's free plan allows for one request, this leaves room for the read that is under way. */
const QUERIES_ON_WORKERS = 30;

/** The open streams of one API. */
export class Streams {
  readonly #log: ChangeLog;
  readonly #options: StreamOptions;
  readonly #logError: (message: string, cause: unknown) => void;
  readonly #open = new Set<EventStream>();
  readonly #tails = new Map<AttachedStore, TailUsers>();
  readonly #stopping = new Set<Promise<void>>();
  #isClosed = false;

  constructor(log: ChangeLog, options: StreamOptions, logError: (message: string, cause: unknown) => void) {
    this.#log = log;
    this.#options = options;
    this.#logError = logError;
  }

  /** Answers with a stream, unless there are too many. */
  open(start: StreamStart): Response {
    const { maxStreams = 2000, heartbeat = 5 } = this.#options;
    if (this.#isClosed) throw new ServiceUnavailableError("The API is closing");
    // A Worker drops a cancelled request without running any more of its code.
    if (isWorker()) { for (const stream of this.#open) if (stream.isAbandoned) this.#open.delete(stream); }
    if (this.#open.size >= maxStreams) {
      throw new ServiceUnavailableError(`This server has its limit of ${maxStreams} streams open; try again later`, {
        code: "TOO_MANY_STREAMS",
        headers: { "retry-after": "5" },
      });
    }

    const users = this.#tailFor(start);
    users.count++;
    const stream: EventStream = new EventStream(start, {
      log: this.#log,
      tail: users.tail,
      heartbeatMilliseconds: heartbeat * 1000,
      maxQueries: isWorker() ? QUERIES_ON_WORKERS : Infinity,
      onError: (error) => this.#logError(`A stream of ${start.view.model.entity.name} failed`, error),
      onEnd: () => {
        this.#open.delete(stream);
        if (--users.count === 0) users.stop();
      },
    });
    this.#open.add(stream);
    // no-transform keeps a compressing proxy from holding events back, and the last header does that for nginx.
    const headers = {
      "content-type": "text/event-stream",
      "cache-control": "no-store, no-transform",
      "x-accel-buffering": "no",
    };
    return new Response(stream.body, { headers });
  }

  /** Ends every stream. Their callers can resume elsewhere. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const stream of this.#open) stream.end();
    await Promise.all(this.#stopping);
  }

  /** On Workers no request may wait for another's query, so there each stream has a tail of its own. */
  #tailFor({ caller: { store, env } }: StreamStart): TailUsers {
    const known = this.#tails.get(store);
    if (known) return known;
    const isShared = !isWorker();
    const { poll = isShared ? 0.2 : 1 } = this.#options;
    const onError = (error: unknown): void => this.#logError("The change log could not be read for its streams", error);
    const tail = new Tail({ log: this.#log, env, pollMilliseconds: poll * 1000, onError });
    const stopListening = isShared ? this.#log.onWrite(() => void tail.poll()) : undefined;
    const users = {
      tail,
      count: 0,
      stop: (): void => {
        stopListening?.();
        this.#tails.delete(store);
        const stopped: Promise<void> = tail.stop().finally(() => this.#stopping.delete(stopped));
        if (isShared) this.#stopping.add(stopped);
      },
    };
    if (isShared) this.#tails.set(store, users);
    tail.poll();
    return users;
  }
}
