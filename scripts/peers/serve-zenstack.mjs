// ZenStack's RPC API on Fastify and better-sqlite3, without its policy plugin.
// The schema is written in the form that `zen generate` gives, which spares the benchmark that tool.
import process from "node:process";
import { ZenStackClient } from "@zenstackhq/orm";
import { SqliteDialect } from "@zenstackhq/orm/dialects/sqlite";
import { RPCApiHandler } from "@zenstackhq/server/api";
import { ZenStackFastifyPlugin } from "@zenstackhq/server/fastify";
import Database from "better-sqlite3";
import Fastify from "fastify";

function modelOf(name, others) {
  const key = `${name}Id`;
  const all = { [key]: { type: "Int", id: true, default: { kind: "call", function: "autoincrement" } }, ...others };
  const fields = Object.fromEntries(Object.entries(all).map(([name, field]) => [name, { name, ...field }]));
  return { name, fields, idFields: [key], uniqueFields: { [key]: { type: "Int" } } };
}

const toMany = (type, opposite) => ({ type, array: true, relation: { opposite } });
const toOne = (type, opposite) => ({ type, relation: { opposite, fields: [`${type}Id`], references: [`${type}Id`] } });

const schema = {
  provider: { type: "sqlite" },
  plugins: {},
  models: {
    Artist: modelOf("Artist", { Name: { type: "String", optional: true }, albums: toMany("Album", "artist") }),
    Album: modelOf("Album", {
      Title: { type: "String" },
      ArtistId: { type: "Int", foreignKeyFor: ["artist"] },
      artist: toOne("Artist", "albums"),
      tracks: toMany("Track", "album"),
    }),
    Track: modelOf("Track", {
      Name: { type: "String" },
      AlbumId: { type: "Int", optional: true, foreignKeyFor: ["album"] },
      MediaTypeId: { type: "Int" },
      GenreId: { type: "Int", optional: true },
      Composer: { type: "String", optional: true },
      Milliseconds: { type: "Int" },
      Bytes: { type: "Int", optional: true },
      UnitPrice: { type: "Float" },
      album: { ...toOne("Album", "tracks"), optional: true },
    }),
  },
};

const database = new Database(process.argv[2]);
database.pragma("synchronous = full");
const client = new ZenStackClient(schema, { dialect: new SqliteDialect({ database }) });

const app = Fastify();
const apiHandler = new RPCApiHandler({ schema });
await app.register(ZenStackFastifyPlugin, { prefix: "/api", apiHandler, getClient: () => client });
console.log(`Listening on ${await app.listen({ host: "127.0.0.1", port: 0 })}`);
