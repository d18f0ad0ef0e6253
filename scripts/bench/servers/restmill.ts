// restmill with declared models, and its defaults. `--owner` adds an owner rule; `--models N` serves that many models.
import { parseArgs } from "node:util";
import { sql } from "kysely";
import * as v from "valibot";
import { type ApiOptions, belongsTo, type Context, createApi, model, serial } from "restmill";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { fillerNames } from "../schema.ts";
import { listen } from "./listen.ts";
import { Album, Artist, Track, trackFields } from "./models.ts";
import { authenticate } from "./owner.ts";

type Options = Pick<ApiOptions, "models" | "auth">;

const { values: flags, positionals: [location] } = parseArgs({
  options: { owner: { type: "boolean" }, models: { type: "string" } },
  allowPositionals: true,
});

function withOwnerRule(): Options {
  const own = ({ user }: Context) => user ? { GenreId: (user as { id: number }).id } : false;
  const relations = { album: belongsTo("Album", "AlbumId") };
  return {
    models: { Artist, Album, Track: model("Track", trackFields, { relations, access: { read: own, write: own } }) },
    auth: { authenticate },
  };
}

function withModels(count: number): Options {
  const others = fillerNames(count - 1).map((name) => [name, model(name, { id: serial(), name: v.string() })]);
  return { models: { ...Object.fromEntries(others), Track: model("Track", trackFields) } };
}

let options: Options = { models: { Artist, Album, Track } };
if (flags.owner) options = withOwnerRule();
if (flags.models) options = withModels(Number(flags.models));

const isPostgres = location.startsWith("postgres://");
const api = createApi({ ...options, database: isPostgres ? postgres(location) : sqlite(location) });

if (!isPostgres) {
  const { rows } = await sql<{ synchronous: number }>`pragma synchronous`.execute(api.db);
  if (rows[0].synchronous !== 2) throw new Error("restmill runs with another synchronous setting than the others");
}
await listen(api.fetch);
