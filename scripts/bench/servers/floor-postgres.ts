// The floor on Postgres: named, and so prepared, statements through a pool of pg's default size, as restmill's is.
import process from "node:process";
import { Hono } from "hono";
import pg from "pg";
import { listen } from "./listen.ts";
import { nest } from "./nest.ts";

pg.types.setTypeParser(pg.types.builtins.NUMERIC, Number);
const pool = new pg.Pool({ connectionString: process.argv[2] });

function prepare(name: string, text: string) {
  return async (...values: unknown[]) => (await pool.query({ name, text, values })).rows;
}

const FILTERED = `from "Track" where "GenreId" = $1 and "Milliseconds" > $2`;
const readTrack = prepare("read", `select * from "Track" where "TrackId" = $1`);
const listTracks = prepare("list", `select * ${FILTERED} order by "Name", "TrackId" limit $3`);
const countTracks = prepare("count", `select count(*)::integer ${FILTERED}`);
const listAlbums = prepare(
  "albums",
  `select "Album".*, "Name" from "Album" join "Artist" using ("ArtistId") order by "AlbumId" limit $1`,
);
const tracksOfAlbums = prepare("tracks", `select * from "Track" where "AlbumId" = any($1) order by "TrackId"`);
const insertTrack = prepare(
  "insert",
  `insert into "Track" ("Name", "AlbumId", "MediaTypeId", "GenreId", "Composer", "Milliseconds", "Bytes", "UnitPrice")
   values ($1, $2, $3, $4, $5, $6, $7, $8) returning *`,
);
const updateTrack = prepare("update", `update "Track" set "Milliseconds" = $1 where "TrackId" = $2 returning *`);

const app = new Hono();

app.get("/api/tracks/:id", async (c) => {
  const [data] = await readTrack(c.req.param("id"));
  return data ? c.json({ data }) : c.notFound();
});

app.get("/api/tracks", async (c) => {
  const { GenreId, "Milliseconds:gt": least, limit } = c.req.query();
  const [data, [meta]] = await Promise.all([listTracks(GenreId, least, limit), countTracks(GenreId, least)]);
  return c.json({ data, meta });
});

app.get("/api/albums", async (c) => {
  const albums = await listAlbums(c.req.query("limit"));
  return c.json({ data: nest(albums, await tracksOfAlbums(albums.map((album) => album.AlbumId))) });
});

app.post("/api/tracks", async (c) => {
  const { Name, AlbumId, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice } = await c.req.json();
  const [data] = await insertTrack(Name, AlbumId, MediaTypeId, GenreId, Composer, Milliseconds, Bytes, UnitPrice);
  return c.json({ data }, 201);
});

app.patch("/api/tracks/:id", async (c) => {
  const { Milliseconds } = await c.req.json();
  const [data] = await updateTrack(Milliseconds, c.req.param("id"));
  return data ? c.json({ data }) : c.notFound();
});

await listen(app.fetch);
