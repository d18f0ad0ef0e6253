// The costliest requests that are known on Chinook. Only those with a `refusal` may be refused.
import { DEFAULT_LIMITS as LIMITS } from "../../src/core/model/limits.ts";
import { times } from "./sender.ts";

export interface Costly {
  name: string;
  method: string;
  path: string;
  body?: unknown;
  /** What a refusal must say, where there may be one. */
  refusal?: RegExp;
}

const conditions = <T>(make: (i: number) => T) => times(LIMITS.filterConditions, make);
const search = (name: string, path: string, body: object, refusal?: RegExp): Costly => ({
  name,
  method: "POST",
  path: `${path}/search`,
  body,
  refusal,
});
const inUrl = (path: string, where: object) => `${path}?conditions=${encodeURIComponent(JSON.stringify(where))}`;

/** Two playlists hold nearly every track, so this is the widest way round. */
const CYCLE = "playlists.tracks.playlists.tracks";
const FROM_ENTRY = "playlist.tracks.playlists.tracks";
/** A condition that no row passes ends no search early, and one that all pass makes every set as large as can be. */
const nonePass = (path: string) => conditions((i) => ({ [`${path}.Name`]: `no such ${i}` }));
const allPass = (path: string) => conditions((i) => ({ [`${path}.Name`]: { neq: `no such ${i}` } }));
/** Postgres expects one row in 40,000 to pass this, and all do. */
const MISJUDGED = { Name: { starts_with: "", ends_with: "" } };

/** Letters with three or four cases, so that a needle short enough for any name needs many swaps. */
const MANY_CASES = "θιтσβεκ";
const MANY_STATES = "([a-m ].{0,120}[n-z].{0,120}|[aeiou].{0,120}[^aeiou].{0,120})\\b\\B";
const TOO_COSTLY = /too costly/;

const TRACK_SORT = [
  ...["mediaType.Name", "mediaType.MediaTypeId", "genre.Name", "genre.GenreId", "album.artist.Name"],
  ...["album.artist.ArtistId", "album.ArtistId", "album.Title", "album.AlbumId", "UnitPrice", "MediaTypeId"],
  ...["GenreId", "AlbumId", "Composer", "Name", "Bytes"],
];
const ENTRY_SORT = TRACK_SORT.map((name) => `track.${name}`);

const sortedTracks = (include = {}) => ({ tracks: { sort: TRACK_SORT, limit: 1, include } });
const includesOf = (names: string[], depth: number): string[] =>
  depth === 0 ? [] : names.flatMap((name) => [
    name,
    ...includesOf(name === "tracks" ? TRACK_RELATIONS : ["tracks"], depth - 1).map((rest) => `${name}.${rest}`),
  ]);
const TRACK_RELATIONS = ["album", "genre", "mediaType", "playlists"];

function batchOf(count: number, { name, refusal, ...request }: Costly): Costly {
  const body = { requests: times(count, () => request) };
  return { name: `a batch of ${count} times ${name}`, method: "POST", path: "/batch", body, refusal };
}

const ALL_CYCLES = search("20 cycles that all rows pass", "/tracks", { where: { and: allPass(CYCLE) } });
const SORTS = search("16 sorts and an offset", "/playlist-tracks", { sort: ENTRY_SORT, offset: 7700, limit: 1000 });
const REGEX = search("a regex of many states at the end of a cycle", "/tracks", {
  where: { [`${CYCLE}.Composer`]: { regex: MANY_STATES } },
}, TOO_COSTLY);

export const COSTLY: Costly[] = [
  ALL_CYCLES,
  search("20 cycles that no row passes", "/tracks", { where: { or: nonePass(CYCLE) } }),
  search("20 negated cycles", "/tracks", { where: { or: allPass(CYCLE).map((not) => ({ not })) } }),
  search("negations that are misjudged", "/playlist-tracks", {
    where: { or: times(6, (i) => ({ not: { track: { genre: MISJUDGED, TrackId: { gt: -i } } } })) },
  }),
  search("cycles that are misjudged", "/playlist-tracks", {
    where: { and: times(3, () => ({ track: { ...MISJUDGED, playlists: { ...MISJUDGED, tracks: MISJUDGED } } })) },
  }),
  search("14 icontains of many cases at the end of a cycle", "/tracks", {
    where: { or: times(14, () => ({ [`${CYCLE}.Composer`]: { icontains: MANY_CASES } })) },
  }),
  REGEX,
  search("20 regexes", "/playlist-tracks", {
    where: { or: conditions((i) => ({ "track.Composer": { regex: `[a-m ].{${19 + i % 4}}[\\d~]~` } })) },
  }, TOO_COSTLY),
  SORTS,
  {
    name: "16 groups and 16 figures",
    method: "GET",
    path: `/playlist-tracks/aggregate?group=${ENTRY_SORT}&min=${ENTRY_SORT.slice(0, 8)}&max=${ENTRY_SORT.slice(0, 8)}`,
  },
  {
    name: "an export through 20 cycles, by 16 sorts",
    method: "GET",
    path: `${inUrl("/playlist-tracks", { and: allPass(FROM_ENTRY) })}&format=csv&sort=${ENTRY_SORT}`,
  },
  {
    name: "a bulk patch through 19 cycles",
    method: "PATCH",
    path: `${inUrl("/tracks", { and: [...allPass(CYCLE).slice(1), { Milliseconds: { gt: 400_000 } }] })}&confirm=true`,
    body: { Bytes: 1 },
  },
  search("includes through a cycle", "/playlists", { include: "tracks.playlists.tracks.playlists" }, /responseRows/),
  search(
    "ten times the includes",
    "/tracks",
    { include: times(5, () => includesOf(TRACK_RELATIONS, 4)).flat() },
    /limit includes/,
  ),
  search(
    "sorted includes",
    "/playlists",
    { include: sortedTracks({ playlists: { include: sortedTracks() } }) },
    /sortFields/,
  ),
  ...[ALL_CYCLES, SORTS, REGEX].map((each) => ({ ...batchOf(LIMITS.batchRequests, each), refusal: /batchWeight/ })),
  // The heaviest that a batch may be.
  batchOf(6, search("a cycle", "/tracks", { where: allPass(CYCLE)[0] })),
  batchOf(
    21,
    search("a sort through a relation", "/playlist-tracks", { sort: "track.Composer", offset: 7700, limit: 1000 }),
  ),
  batchOf(
    22,
    search("20 icontains", "/tracks", { where: { or: conditions((i) => ({ Composer: { icontains: `q${i}` } })) } }),
  ),
];
