import { checkLimit } from "../../../core/model/limits.ts";
import { Caller, dbOf } from "../../../core/operations/access/caller.ts";
import type { Reply } from "../../../core/operations/config/context.ts";
import type { OperationRun } from "../../../core/operations/unit-of-work/operation-run.ts";
import type { Host } from "../../../core/plugin.ts";
import { countOf } from "../../../core/query/parse-query.ts";
import type { Endpoint, ModelRequest } from "../../../core/routes/endpoint.ts";
import { bindingOf, type Cursor, type CursorCipher } from "../cursors.ts";
import { describeFeed } from "../describe.ts";
import { PrunedError } from "../log/change.ts";
import type { ChangeLog } from "../log/change-log.ts";
import { ImageReader } from "../rows/image-reader.ts";
import type { StreamStart } from "./event-stream.ts";
import { type FeedView, feedViewOf } from "./feed-view.ts";
import { type FeedEntry, type LogSource, readFeed } from "./read-feed.ts";
import type { Streams } from "./streams.ts";

/** What the route of a feed is made of. */
export interface FeedParts {
  readonly host: Host;
  readonly log: ChangeLog;
  readonly streams: Streams;
  pruneIfDue(caller: Caller): unknown;
  cipherOf(caller: Caller): Promise<CursorCipher>;
}

const SINCE = {
  key: "since",
  type: "text",
  description: "The cursor of the last answer. Without it, the answer has no entries and the present cursor.",
} as const;

/** `GET /<model>/_changes`, as JSON or as a stream. A model's field `since` keeps its name, so there are two kinds. */
export function feedEndpoints(parts: FeedParts): Endpoint[] {
  return [false, true].map((hasField) => feedEndpoint(parts, hasField));
}

function feedEndpoint(parts: FeedParts, hasField: boolean): Endpoint {
  return {
    name: "changes",
    operation: "list",
    action: "read",
    method: "GET",
    suffix: "/_changes",
    keys: ["where", "timezone", "limit"],
    parameters: (hasField ? ["api:since"] : ["since", "api:since"]).map((name) => ({ ...SINCE, name })),
    styled: "nothing",
    appliesTo: ({ entity }, within) =>
      within === undefined && parts.log.models.has(entity) && entity.exposed.attributes.has("since") === hasField,
    describe: describeFeed,
    async answer({ run }) {
      const reply = await answerInJson(parts, run);
      return () => reply;
    },
    serve(request) {
      const wantsStream = /(?:^|,)\s*text\/event-stream\s*(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))(?:[;,]|$)/i;
      return wantsStream.test(request.request.header("accept") ?? "")
        ? answerWithStream(parts, request)
        : request.pass();
    },
  };
}

async function viewFor({ log, pruneIfDue }: FeedParts, run: OperationRun): Promise<FeedView> {
  const model = log.models.get(run.entity);
  if (!model) throw new TypeError(`${run.entity.name} is not logged`);
  const view = await feedViewOf(run, log, model);
  // Writes prune too, but those of other programs do not.
  await pruneIfDue(run.caller);
  return view;
}

/** The number of entries that a request asks for. */
export function limitOf({ query, queryContext: { limits } }: OperationRun): number {
  const limit = countOf("limit", query.limit, 1) ?? limits.pageSize;
  checkLimit(limits, "maxPageSize", limit);
  return limit;
}

/** Reads a caller's cursor. It expires by its age, so that a 410 does not tell whether hidden writes were pruned. */
async function readCursor({ log }: FeedParts, cipher: CursorCipher, name: string, text: unknown): Promise<Cursor> {
  const cursor = await cipher.read(name, text);
  if (cursor.time < Date.now() - log.keepMilliseconds) throw new PrunedError();
  return cursor;
}

async function answerInJson(parts: FeedParts, run: OperationRun): Promise<Reply> {
  const { log } = parts;
  const { caller } = run;
  const { env, request } = caller;
  const view = await viewFor(parts, run);
  const limit = limitOf(run);
  const binding = await bindingOf(view.signature);
  const cipher = await parts.cipherOf(caller);
  request.headers().set("cache-control", "no-store");

  async function reply(data: readonly FeedEntry[], position: number, cutAt?: number): Promise<Reply> {
    const cursor = await cipher.write({ position, time: cutAt ?? Date.now(), binding });
    return { status: 200, data, meta: { cursor, more: cutAt !== undefined }, vary: "Accept" };
  }
  if (run.query.since === undefined) return await reply([], await log.head(env));

  const since = await readCursor(parts, cipher, "since", run.query.since);
  const read: LogSource["read"] = (after, models) => log.read(env, after, { models });
  const reading = { view, source: { read, readLatest: read }, reader: new ImageReader(caller), limit };
  const page = since.binding === binding ? await readFeed(reading, since.position) : "reset";
  if (page === "reset") return await reply([{ type: "reset" }], await log.head(env));
  // A long transaction's entries are older than the cursors that were given while it ran.
  return await reply(
    page.items.map(({ entry }) => entry),
    page.position,
    page.cutAt && Math.max(page.cutAt, since.time),
  );
}

/** The stream is made only once all middleware has let the request through, so that none is left open unread. */
async function answerWithStream(parts: FeedParts, request: ModelRequest): Promise<Reply | Response> {
  const { caller } = request;
  const { env } = caller;
  const lastEventId = request.request.header("last-event-id");
  const [reply, start] = await pass(request, caller, async (run): Promise<StreamStart> => {
    const view = await viewFor(parts, run);
    const cipher = await parts.cipherOf(caller);
    const [name, given] = lastEventId ? ["Last-Event-ID", lastEventId] : ["since", run.query.since];
    const cursor = given === undefined
      ? { position: await parts.log.head(env), time: Date.now(), binding: await bindingOf(view.signature) }
      : await readCursor(parts, cipher, name, given);
    // Once the stream has started, it is too late for a 410.
    if (given !== undefined) await parts.log.read(env, cursor.position, { limit: 1 });
    return { view, cursor, cipher, caller, recheck };
  });

  async function recheck(): Promise<FeedView | undefined> {
    const [, view] = await pass(request, await callerAgain(parts.host, caller), (run) => viewFor(parts, run));
    return view;
  }
  return start ? parts.streams.open(start) : reply;
}

/** Runs a function within the route's guards and middleware. Its result counts only if they let the answer stand. */
async function pass<T>(
  { passWith }: ModelRequest,
  caller: Caller,
  work: (run: OperationRun) => Promise<T>,
): Promise<[Reply | Response, T | undefined]> {
  let result: T | undefined;
  const reply = await passWith({
    caller,
    async answer({ run }) {
      result = await work(run);
      return () => ({ status: 200, data: [] });
    },
  });
  return [reply, reply instanceof Response || reply.status !== 200 ? undefined : result];
}

/** The caller of the same request, as they would be found if it came now. */
async function callerAgain({ auth }: Host, { runtime, env, request, requestId }: Caller): Promise<Caller> {
  const data = runtime.dataOf({ env, requestId });
  const user = await auth?.authenticate(request.request, env, {
    models: data.models,
    get db() {
      return dbOf(data);
    },
  });
  const headers = new Headers();
  return new Caller(runtime, { env, user, trusted: false, incoming: { ...request, headers: () => headers } });
}
