// The floor: a route for each request, with prepared statements, and no validation, rules or error handling.
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { Hono } from "hono";
import type { Track } from "../data.ts";
import { listen } from "./listen.ts";
import { nest, withCount } from "./nest.ts";

const db = new DatabaseSync(process.argv[2]);
db.exec("pragma synchronous = full; pragma foreign_keys = on; pragma busy_timeout = 5000");

const FILTERED = "from Track where GenreId = ? and Milliseconds > ?";
const readTrack = db.prepare("select * from Track where TrackId = ?");
const listTracks = db.prepare(`select * ${FILTERED} order by Name, TrackId limit ?`);
const countTracks = db.prepare(`select count(*) as count ${FILTERED}`);
const listAlbums = db.prepare(
  "select Album.*, Artist.Name from Album join Artist using (ArtistId) order by AlbumId limit ?",
);
const tracksOfAlbums = db.prepare(
  "select * from Track where AlbumId in (select value from json_each(?)) order by AlbumId, TrackId",
);
const countedAlbums = db.prepare(
  `select *, (select count(*) from Track where Track.AlbumId = Album.AlbumId) as tracks
   from Album order by AlbumId limit ?`,
);
const insertTrack = db.prepare(
  `insert into Track (Name, AlbumId, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice)
   values (?, ?, ?, ?, ?, ?, ?, ?) returning *`,
);
const updateTrack = db.prepare("update Track set Milliseconds = ? where TrackId = ? returning *");

function insert({ Name, AlbumId, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice }: Track) {
  return insertTrack.all(Name, AlbumId, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice)[0];
}

function insertAll(tracks: Track[]) {
  db.exec("begin immediate");
  try {
    const rows = tracks.map(insert);
    db.exec("commit");
    return rows;
  } catch (error) {
    db.exec("rollback");
    throw error;
  }
}

const app = new Hono();

app.get("/api/tracks/:id", (c) => {
  const data = readTrack.get(Number(c.req.param("id")));
  return data ? c.json({ data }) : c.notFound();
});

app.get("/api/tracks", (c) => {
  const query = c.req.query();
  const filter = [Number(query.GenreId), Number(query["Milliseconds:gt"])];
  return c.json({ data: listTracks.all(...filter, Number(query.limit)), meta: countTracks.get(...filter) });
});

app.get("/api/albums", (c) => {
  if (c.req.query("include") === "_count.tracks") {
    return c.json({ data: countedAlbums.all(Number(c.req.query("limit"))).map(withCount) });
  }
  const albums = listAlbums.all(Number(c.req.query("limit")));
  const ids = JSON.stringify(albums.map((album) => album.AlbumId));
  return c.json({ data: nest(albums, tracksOfAlbums.all(ids)) });
});

app.post("/api/tracks", async (c) => {
  const body = await c.req.json();
  return c.json({ data: Array.isArray(body) ? insertAll(body) : insert(body) }, 201);
});

app.patch("/api/tracks/:id", async (c) => {
  const { Milliseconds } = await c.req.json();
  const [data] = updateTrack.all(Milliseconds, Number(c.req.param("id")));
  return data ? c.json({ data }) : c.notFound();
});

await listen(app.fetch);
