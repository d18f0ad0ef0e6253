// Remult on Fastify and better-sqlite3. `describeClass` stands for the decorators, which Node cannot run.
import process from "node:process";
import Database from "better-sqlite3";
import Fastify from "fastify";
import { describeClass, Entity, Fields, SqlDatabase } from "remult";
import { BetterSqlite3DataProvider } from "remult/remult-better-sqlite3";
import { remultApi } from "remult/remult-fastify";

const file = new Database(process.argv[2]);
file.pragma("synchronous = full");

class Track {}
describeClass(Track, Entity("tracks", { dbName: "Track", id: "TrackId", allowApiCrud: true }), {
  TrackId: Fields.autoIncrement(),
  Name: Fields.string({ maxLength: 200 }),
  AlbumId: Fields.integer({ allowNull: true }),
  MediaTypeId: Fields.integer(),
  GenreId: Fields.integer({ allowNull: true }),
  Composer: Fields.string({ allowNull: true, maxLength: 220 }),
  Milliseconds: Fields.integer(),
  Bytes: Fields.integer({ allowNull: true }),
  UnitPrice: Fields.number(),
});

const dataProvider = new SqlDatabase(new BetterSqlite3DataProvider(file));
const app = Fastify();
await app.register(remultApi({ entities: [Track], dataProvider, ensureSchema: false, logApiEndPoints: false }));
console.log(`Listening on ${await app.listen({ host: "127.0.0.1", port: 0 })}`);
