// Other libraries that generate routes. Their servers are in scripts/peers.
import { installPeers } from "../peers/install.ts";
import { type Calls, get, send } from "./calls.ts";
import type { Contender } from "./contenders.ts";
import { CHANGE, NEW_TRACK, PAGE } from "./requests.ts";

function peer(name: string, label: string, calls: Calls): Contender {
  return { name, label, calls, script: `scripts/peers/serve-${name}.mjs`, install: installPeers };
}

const bare = (answer: unknown): unknown => answer;

/** Platformatic gives names in camel case, and some numbers as text. */
function fromPlatformatic(row: object): object {
  const entries = Object.entries(row).map(([name, value]) => {
    const isNumber = name.endsWith("Id") || name === "unitPrice";
    return [name[0].toUpperCase() + name.slice(1), isNumber ? Number(value) : value];
  });
  return Object.fromEntries(entries);
}

function toPlatformatic(row: object): object {
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name[0].toLowerCase() + name.slice(1), value]));
}

const PLATFORMATIC = peer("platformatic", "Platformatic 3.67", {
  read: get("/track/{id}", fromPlatformatic),
  list: {
    ...get(
      `/track?where.genreId.eq=1&where.milliseconds.gt=200000&orderby.name=asc&limit=${PAGE}&totalCount=true`,
      (rows) => rows.map(fromPlatformatic),
    ),
    count: (_, headers) => Number(headers.get("x-total-count")),
  },
  create: send("POST", "/track", toPlatformatic(NEW_TRACK), fromPlatformatic),
  patch: send("PUT", "/track/{id}", toPlatformatic(CHANGE), fromPlatformatic),
});

const REMULT = peer("remult", "Remult 3.3", {
  read: get("/api/tracks/{id}", bare),
  list: get(`/api/tracks?GenreId=1&Milliseconds.gt=200000&_sort=Name&_limit=${PAGE}`, bare),
  create: send("POST", "/api/tracks", NEW_TRACK, bare),
  patch: send("PUT", "/api/tracks/{id}", CHANGE, bare),
});

function zenQuery(path: string, query: object) {
  const text = encodeURIComponent(JSON.stringify(query)).replace(encodeURIComponent('"{id}"'), "{id}");
  return get(`/api/${path}?q=${text}`);
}

const ZENSTACK = peer("zenstack", "ZenStack 3.9", {
  read: zenQuery("track/findUnique", { where: { TrackId: "{id}" } }),
  list: zenQuery("track/findMany", {
    where: { GenreId: 1, Milliseconds: { gt: 200_000 } },
    orderBy: { Name: "asc" },
    take: PAGE,
  }),
  include: zenQuery("album/findMany", { include: { artist: true, tracks: true }, take: 20 }),
  create: send("POST", "/api/track/create", { data: NEW_TRACK }),
  patch: send("PATCH", "/api/track/update", { where: { TrackId: "{id}" }, data: CHANGE }),
});

type Keyed = { id: number };

const keyedBy = (key: string) => ({ id, ...rest }: Keyed): object => ({ [key]: id, ...rest });
const asTrack = keyedBy("TrackId");

function asAlbum({ artist, tracks, ...album }: Keyed & { artist: Keyed; tracks: Keyed[] }): object {
  return { ...keyedBy("AlbumId")(album), artist: keyedBy("ArtistId")(artist), tracks: tracks.map(asTrack) };
}

const APIALIZE = peer("apialize", "apialize 0.8", {
  read: get("/tracks/{id}", (answer) => asTrack(answer.record)),
  list: {
    ...get(
      `/tracks?GenreId=1&Milliseconds:gt=200000&api:order_by=Name&api:page_size=${PAGE}`,
      (answer) => answer.data.map(asTrack),
    ),
    count: (answer) => answer.meta.paging.count,
  },
  include: get("/albums?api:page_size=20", (answer) => answer.data.map(asAlbum)),
});

export const PEERS: readonly Contender[] = [PLATFORMATIC, REMULT, ZENSTACK, APIALIZE];
