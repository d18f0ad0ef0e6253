import type { PageMeta } from "../../core/operations/read/read.ts";
import { ProblemError } from "../problem-error.ts";
import { filterJson } from "../resource.ts";
import type { CallOptions, RequestInput } from "../send.ts";
import { withoutSkipped } from "../skip.ts";
import { readEvents } from "./events.ts";
import { FirstPage, type LiveRow, type RowEntry } from "./first-page.ts";

/** The options of `live`. */
export interface LiveOptions {
  /** Headers for each of its requests, beside the client's. */
  readonly headers?: Readonly<Record<string, string>>;
  /**
   * Is told of each failure. Unless `willRetry` is true, the list has stopped. By default, a failure that stops it is
   * written to the console.
   */
  readonly onError?: (error: unknown, state: { readonly willRetry: boolean }) => void;
}

/** A search without its types. */
export interface LooseLiveSearch {
  readonly where?: object;
  readonly sort?: string | readonly string[];
  readonly limit?: number;
}

/** What a live list uses of a model's client. */
export interface LiveSource {
  list(search: object, options: CallOptions): Promise<{ data: LiveRow[]; meta: PageMeta }>;
  GET(path: string, call: RequestInput): Promise<{ meta: { cursor: string } }>;
}

/** The server sends heartbeats, so a connection that is silent for this long is dead. */
const SILENCE_MILLISECONDS = 60_000;
const FIRST_RETRY_MILLISECONDS = 100;
const LAST_RETRY_MILLISECONDS = 15_000;
/** The pause after a read, in which further changes gather for the next one. */
const READ_PAUSE_MILLISECONDS = 50;
/** Reading the page again is cheaper than applying more entries than this. */
const MAX_PENDING = 1000;

/** Keeps a copy of a list's first page. It takes a cursor before it reads, so that the stream overlaps the read. */
export class LiveList {
  readonly #source: LiveSource;
  readonly #search: LooseLiveSearch;
  readonly #filter: string | undefined;
  readonly #listener: (rows: LiveRow[]) => void;
  readonly #options: LiveOptions;
  readonly #page: FirstPage;
  #connection = new AbortController();
  #isStopped = false;
  #cursor: string | undefined;
  /** Whether the page must be read. */
  #isStale = true;
  /** The entries that have come since the last read began, and have not been applied. */
  #pending: RowEntry[] = [];
  #updating: Promise<void> | undefined;
  #failures = 0;
  /** The JSON of the rows that the listener has. */
  #shown: string | undefined;

  constructor(source: LiveSource, search: LooseLiveSearch, listener: (rows: LiveRow[]) => void, options: LiveOptions) {
    const { where, sort, limit } = withoutSkipped(search);
    this.#filter = where && filterJson(where);
    this.#search = { where: this.#filter && JSON.parse(this.#filter), sort, limit };
    this.#page = new FirstPage(sort);
    this.#source = source;
    this.#listener = listener;
    this.#options = options;
  }

  stop(): void {
    this.#isStopped = true;
    this.#connection.abort();
  }

  /** Connects again and again until it is stopped. */
  async run(): Promise<void> {
    while (!this.#isStopped) {
      let retryAfter = 0;
      try {
        await this.#follow();
      } catch (error) {
        if (!this.#isStopped) this.#fail(error);
        if (error instanceof ProblemError) retryAfter = Number(error.headers.get("retry-after")) * 1000 || 0;
      }
      if (this.#isStopped) return;
      this.#connection = new AbortController();
      const backoff = Math.min(FIRST_RETRY_MILLISECONDS * 2 ** this.#failures++, LAST_RETRY_MILLISECONDS);
      // Clients that lost a server together should not all come back together.
      await sleep(retryAfter + backoff * (0.5 + Math.random() / 2), this.#connection.signal);
    }
  }

  /** Follows the feed for as long as one connection lasts. */
  async #follow(): Promise<void> {
    const connection = this.#connection;
    const call = { headers: this.#options.headers, signal: connection.signal };
    const giveUp = (): void => connection.abort(new Error("The server has been silent for too long"));
    let watchdog = setTimeout(giveUp, SILENCE_MILLISECONDS);
    const isResuming = this.#cursor !== undefined;
    try {
      if (!isResuming) {
        const query = { "api:conditions": this.#filter };
        this.#cursor = (await this.#source.GET("/_changes", { ...call, query })).meta.cursor;
        this.#isStale = true;
      }
      await this.#update(call);
      const body = await this.#openStream(call, isResuming);
      for await (const events of body ? readEvents(body, call.signal) : []) {
        clearTimeout(watchdog);
        watchdog = setTimeout(giveUp, SILENCE_MILLISECONDS);
        for (const { id, data } of events) {
          const entry: RowEntry | { type: "reset" } | undefined = data ? JSON.parse(data) : undefined;
          this.#cursor = entry?.type === "reset" ? undefined : id ?? this.#cursor;
          if (entry?.type === "reset") return;
          if (entry && this.#pending.push(entry) > MAX_PENDING) [this.#pending, this.#isStale] = [[], true];
        }
        this.#failures = 0;
        // The stream is read on meanwhile, so that one read covers all the entries that came before it.
        this.#update(call).catch((error) => connection.abort(error));
      }
      await this.#updating;
      call.signal.throwIfAborted();
    } finally {
      clearTimeout(watchdog);
      connection.abort();
      await this.#updating?.catch(() => {});
    }
  }

  /** Gives the body of the stream, or nothing if the server no longer takes the cursor. */
  async #openStream(call: CallOptions, isResuming: boolean): Promise<ReadableStream<Uint8Array> | null> {
    try {
      await this.#source.GET("/_changes", {
        ...call,
        headers: { ...call.headers, accept: "text/event-stream" },
        query: { "api:conditions": this.#filter, "api:since": this.#cursor },
        onResponse(response) {
          // The client would wait for the whole body. Throwing takes the response from it unread.
          if (response.headers.get("content-type")?.startsWith("text/event-stream")) throw response;
        },
      });
    } catch (thrown) {
      if (thrown instanceof Response) return thrown.body;
      // A 400 is for a cursor of a database that has since been replaced.
      const status = thrown instanceof ProblemError && thrown.status;
      if (status !== 410 && !(status === 400 && isResuming)) throw thrown;
      this.#cursor = undefined;
      return null;
    }
    throw new Error("The server answered with something other than an event stream");
  }

  /** Brings the page up to date. Only one update runs at a time, and it takes in what arrives meanwhile. */
  #update(call: CallOptions & { signal: AbortSignal }): Promise<void> {
    return this.#updating ??= Promise.resolve().then(async () => {
      try {
        for (let reads = 0;; reads++) {
          this.#isStale ||= !this.#pending.splice(0).every((entry) => this.#page.apply(entry));
          if (!this.#isStale) return this.#show(this.#page.rows);
          if (reads > 0) await sleep(READ_PAUSE_MILLISECONDS, call.signal);
          await this.#read(call);
        }
      } finally {
        this.#updating = undefined;
      }
    });
  }

  async #read(call: CallOptions & { signal: AbortSignal }): Promise<void> {
    call.signal.throwIfAborted();
    [this.#pending, this.#isStale] = [[], false];
    try {
      const { data, meta } = await this.#source.list({ ...this.#search, count: false }, call);
      this.#page.replace(data, meta.limit, Boolean(meta.nextCursor));
    } catch (error) {
      this.#isStale = true;
      throw error;
    }
    this.#show(this.#page.rows);
  }

  #show(rows: readonly LiveRow[]): void {
    const json = JSON.stringify(rows);
    if (this.#isStopped || json === this.#shown) return;
    this.#shown = json;
    try {
      // The listener gets a copy, which it may sort or change.
      this.#listener(JSON.parse(json));
    } catch (error) {
      console.error("The listener of a live list threw", error);
    }
  }

  #fail(error: unknown): void {
    const status = error instanceof ProblemError ? error.status : 0;
    const isRefusal = status >= 400 && status < 500 && status !== 408 && status !== 429;
    const willRetry = !isRefusal && !(error instanceof RangeError);
    // A caller who has lost their access must not go on seeing the rows.
    if (this.#shown && (status === 401 || status === 403)) this.#show([]);
    if (!willRetry) this.stop();
    try {
      if (this.#options.onError) this.#options.onError(error, { willRetry });
      else if (!willRetry) console.error("A live list has stopped", error);
    } catch (thrown) {
      console.error("The onError of a live list threw", thrown);
    }
  }
}

/** Waits for some time, or until `signal` aborts. */
function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : milliseconds);
    signal.addEventListener("abort", end);
  });
}
