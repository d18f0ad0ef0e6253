// The floor under an owner rule: it has restmill's `authenticate`, and the owner's filter in each statement.
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { Hono } from "hono";
import { listen } from "./listen.ts";
import { authenticate } from "./owner.ts";

const db = new DatabaseSync(process.argv[2]);
db.exec("pragma synchronous = full; pragma foreign_keys = on; pragma busy_timeout = 5000");

const FILTERED = "from Track where GenreId = ? and Milliseconds > ?";
const readTrack = db.prepare("select * from Track where TrackId = ? and GenreId = ?");
const listTracks = db.prepare(`select * ${FILTERED} order by Name, TrackId limit ?`);
const countTracks = db.prepare(`select count(*) as count ${FILTERED}`);
const updateTrack = db.prepare("update Track set Milliseconds = ? where TrackId = ? and GenreId = ? returning *");

const app = new Hono();

app.get("/api/tracks/:id", (c) => {
  const user = authenticate(c.req.raw);
  if (!user) return c.body(null, 401);
  const data = readTrack.get(Number(c.req.param("id")), user.id);
  return data ? c.json({ data }) : c.notFound();
});

app.get("/api/tracks", (c) => {
  const user = authenticate(c.req.raw);
  if (!user) return c.body(null, 401);
  const query = c.req.query();
  const filter = [user.id, Number(query["Milliseconds:gt"])];
  return c.json({ data: listTracks.all(...filter, Number(query.limit)), meta: countTracks.get(...filter) });
});

app.patch("/api/tracks/:id", async (c) => {
  const user = authenticate(c.req.raw);
  if (!user) return c.body(null, 401);
  const { Milliseconds } = await c.req.json();
  const [data] = updateTrack.all(Milliseconds, Number(c.req.param("id")), user.id);
  return data ? c.json({ data }) : c.notFound();
});

await listen(app.fetch);
