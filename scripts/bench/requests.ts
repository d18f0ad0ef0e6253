// What is asked of every contender, and the right answers, worked out from the data with no database.
import type { Data } from "./data.ts";

/** The values for `{id}` and `{n}` in one request. `load.lua` counts them in the same way. */
export interface Turn {
  /** A track of genre 1. They come in a scattered order. */
  readonly id: number;
  /** A number that no earlier request has sent, and no row holds. */
  readonly n: number;
}

export const FIRST_N = 10_000_000;
export const STRIDE = 7919;

/** How many tracks `{id}` goes through. */
export const idCount = (data: Data): number => Math.floor(data.Track.length / 3);

export function turnOf(data: Data, turn: number): Turn {
  return { id: 1 + 3 * (turn * STRIDE % idCount(data)), n: FIRST_N + turn };
}

export function fill(template: string, { id, n }: Turn): string {
  return template.replaceAll("{id}", String(id)).replaceAll("{n}", String(n));
}

const newTrack = <N>(n: N, Name = "A new track") => ({
  Name,
  AlbumId: 1,
  MediaTypeId: 1,
  GenreId: 2,
  Composer: "Somebody",
  Milliseconds: n,
  Bytes: 5_000_000,
  UnitPrice: 0.99,
});

const BULK_ROWS = 1000;
const newTracks = <N>(n: N) => Array.from({ length: BULK_ROWS }, (_, i) => newTrack(n, `Track ${i + 1}`));

/** Bodies, in which the text `"{n}"` stands for that number. */
export const NEW_TRACK = newTrack("{n}");
export const NEW_TRACKS = newTracks("{n}");
export const CHANGE = { Milliseconds: "{n}" };

export const PAGE = 50;

/** The tracks that the list counts. */
export const listed = (data: Data) => data.Track.filter((track) => track.GenreId === 1 && track.Milliseconds > 200_000);

/** The key after which the cursor page starts. */
export const middleOf = (data: Data): number => data.Track.length >> 1;

interface Task {
  readonly label: string;
  expected(data: Data, turn: Turn): unknown;
  /** For a write: SQL for how many requests have left their mark in the database. */
  readonly written?: string;
}

const ADDED = `select count(*) from "Track" where "Milliseconds" > ${FIRST_N}`;

const tasks = {
  read: { label: "One track", expected: (data, { id }) => data.Track[id - 1] },
  list: {
    label: "50 tracks, filtered, sorted, counted",
    expected: (data) => listed(data).sort((a, b) => a.Name < b.Name ? -1 : 1).slice(0, PAGE),
  },
  include: {
    label: "20 albums with artist and tracks",
    expected: (data) =>
      data.Album.slice(0, 20).map((album) => ({
        ...album,
        artist: data.Artist[album.ArtistId - 1],
        tracks: data.Track.filter((track) => track.AlbumId === album.AlbumId),
      })),
  },
  counts: {
    label: "50 albums, each with its number of tracks",
    expected: (data) =>
      data.Album.slice(0, PAGE).map((album) => ({
        ...album,
        _count: { tracks: data.Track.filter((track) => track.AlbumId === album.AlbumId).length },
      })),
  },
  create: {
    label: "Create",
    expected: (data, { n }) => ({ TrackId: data.Track.length + 1, ...newTrack(n) }),
    written: ADDED,
  },
  patch: {
    label: "Patch",
    expected: (data, { id, n }) => ({ ...data.Track[id - 1], Milliseconds: n }),
    written: `select coalesce(max("Milliseconds") - ${FIRST_N}, 0) from "Track" where "Milliseconds" > ${FIRST_N}`,
  },
  bulk: {
    label: "Create 1,000 tracks",
    expected: (data, { n }) => newTracks(n).map((track, i) => ({ TrackId: data.Track.length + 1 + i, ...track })),
    written: `select (${ADDED}) / ${BULK_ROWS}`,
  },
  cursor: {
    label: "50 tracks after a cursor",
    expected: (data) => data.Track.slice(middleOf(data), middleOf(data) + PAGE),
  },
} satisfies Record<string, Task>;

export type RequestName = keyof typeof tasks;
export const REQUESTS: Record<RequestName, Task> = tasks;
export const THE_FIVE: readonly RequestName[] = ["read", "list", "include", "create", "patch"];
