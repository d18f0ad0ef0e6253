// The same routes as an application would have them: Valibot checks the input, and Kysely builds each statement.
import process from "node:process";
import { DatabaseSync, type SQLInputValue } from "node:sqlite";
import { Hono } from "hono";
import { type Generated, Kysely, SqliteDialect, type SqliteStatement } from "kysely";
import * as v from "valibot";
import type { Album, Artist, Track } from "../data.ts";
import { listen } from "./listen.ts";
import { nest } from "./nest.ts";

const file = new DatabaseSync(process.argv[2]);
file.exec("pragma synchronous = full; pragma foreign_keys = on; pragma busy_timeout = 5000");

/** Kysely's dialect expects the statements of better-sqlite3. */
function prepare(sql: string): SqliteStatement {
  const statement = file.prepare(sql);
  return {
    reader: statement.columns().length > 0,
    all: (values) => statement.all(...values as SQLInputValue[]),
    run: (values) => statement.run(...values as SQLInputValue[]),
    iterate: (values) => statement.iterate(...values as SQLInputValue[]),
  };
}

type Tables = { Artist: Artist; Album: Album; Track: Omit<Track, "TrackId"> & { TrackId: Generated<number> } };
const db = new Kysely<Tables>({ dialect: new SqliteDialect({ database: { prepare, close: () => file.close() } }) });

const integer = v.pipe(v.number(), v.integer());
const Digits = v.pipe(v.string(), v.digits(), v.toNumber());
const Limit = v.pipe(Digits, v.maxValue(1000));
const TrackQuery = v.object({
  "GenreId": Digits,
  "Milliseconds:gt": Digits,
  "sort": v.picklist(["Name"]),
  "limit": Limit,
});
const NewTrack = v.strictObject({
  Name: v.pipe(v.string(), v.maxLength(200)),
  AlbumId: integer,
  MediaTypeId: integer,
  GenreId: integer,
  Composer: v.nullable(v.pipe(v.string(), v.maxLength(220))),
  Milliseconds: integer,
  Bytes: integer,
  UnitPrice: v.number(),
});
const Change = v.partial(NewTrack);

const app = new Hono();

app.onError((error, c) => v.isValiError(error) ? c.json({ error: error.message }, 400) : c.body(null, 500));

app.get("/api/tracks/:id", async (c) => {
  const id = v.parse(Digits, c.req.param("id"));
  const data = await db.selectFrom("Track").selectAll().where("TrackId", "=", id).executeTakeFirst();
  return data ? c.json({ data }) : c.notFound();
});

app.get("/api/tracks", async (c) => {
  const { GenreId, "Milliseconds:gt": least, sort, limit } = v.parse(TrackQuery, c.req.query());
  const filtered = db.selectFrom("Track").where("GenreId", "=", GenreId).where("Milliseconds", ">", least);
  const data = await filtered.selectAll().orderBy(sort).orderBy("TrackId").limit(limit).execute();
  const meta = await filtered.select(db.fn.countAll().as("count")).executeTakeFirst();
  return c.json({ data, meta });
});

app.get("/api/albums", async (c) => {
  const albums = await db.selectFrom("Album")
    .innerJoin("Artist", "Artist.ArtistId", "Album.ArtistId")
    .selectAll("Album")
    .select("Artist.Name")
    .orderBy("AlbumId")
    .limit(v.parse(Limit, c.req.query("limit")))
    .execute();
  const tracks = await db.selectFrom("Track")
    .selectAll()
    .where("AlbumId", "in", albums.map((album) => album.AlbumId))
    .orderBy("AlbumId")
    .orderBy("TrackId")
    .execute();
  return c.json({ data: nest(albums, tracks) });
});

app.post("/api/tracks", async (c) => {
  const track = v.parse(NewTrack, await c.req.json());
  return c.json({ data: await db.insertInto("Track").values(track).returningAll().executeTakeFirst() }, 201);
});

app.patch("/api/tracks/:id", async (c) => {
  const id = v.parse(Digits, c.req.param("id"));
  const change = v.parse(Change, await c.req.json());
  const data = await db.updateTable("Track").set(change).where("TrackId", "=", id).returningAll().executeTakeFirst();
  return data ? c.json({ data }) : c.notFound();
});

await listen(app.fetch);
