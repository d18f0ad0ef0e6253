// How each contender spells the requests, and where in its answers the rows are.
import type { Data } from "./data.ts";
import { CHANGE, middleOf, NEW_TRACK, NEW_TRACKS, PAGE, type RequestName } from "./requests.ts";

// deno-lint-ignore no-explicit-any
type Answer = any;

/** One request. Its path and body may hold `{id}` and `{n}`. */
export interface Call {
  readonly method: string;
  readonly path: string;
  readonly body?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The rows of an answer, with the names and types that the tables have. */
  rows(answer: Answer): unknown;
  /** The count of a list, if the contender gives one. */
  count?(answer: Answer, headers: Headers): number;
}

/** The requests that a contender can answer. One that depends on an earlier answer is a function. */
export type Calls = Partial<Record<RequestName, Call | ((address: string, data: Data) => Promise<Call>)>>;

/** For requests outside the timing. A connection that is kept could be closed as idle just as it is used again. */
export const ONCE = { connection: "close" };

const inData = (answer: Answer): unknown => answer.data;

export function get(path: string, rows = inData): Call {
  return { method: "GET", path, rows };
}

export function send(method: string, path: string, body: unknown, rows = inData): Call {
  const text = JSON.stringify(body).replaceAll('"{n}"', "{n}").replaceAll('"{id}"', "{id}");
  return { method, path, body: text, headers: { "content-type": "application/json" }, rows };
}

/** restmill's spelling, which the hand-written servers share. */
export const CALLS = {
  read: get("/api/tracks/{id}"),
  list: {
    ...get(`/api/tracks?GenreId=1&Milliseconds:gt=200000&sort=Name&limit=${PAGE}`),
    count: (answer) => answer.meta.count,
  },
  include: get("/api/albums?include=artist,tracks&limit=20&count=false"),
  counts: get(`/api/albums?include=_count.tracks&limit=${PAGE}&count=false`),
  create: send("POST", "/api/tracks", NEW_TRACK),
  patch: send("PATCH", "/api/tracks/{id}", CHANGE),
  bulk: send("POST", "/api/tracks", NEW_TRACKS),
  async cursor(address, data) {
    const middle = `/api/tracks?TrackId:gte=${middleOf(data)}&limit=1&count=false`;
    const response = await fetch(address + middle, { headers: ONCE });
    const { meta } = await response.json();
    return get(`/api/tracks?limit=${PAGE}&cursor=${meta.nextCursor}`);
  },
} satisfies Calls;
