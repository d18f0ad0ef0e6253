// Messages in rooms, for many streams. Its first argument says how its rule finds a caller's room.
import process from "node:process";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, model, serial, signedIn } from "restmill";
import { changes } from "restmill/changes";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { ChangeLog } from "../../../src/plugins/changes/log/change-log.ts";
import { listen } from "./listen.ts";
import { authenticate } from "./owner.ts";

const [rule, users, location] = process.argv.slice(2);
const integer = v.pipe(v.number(), v.integer());
const read = signedIn(({ user }) =>
  rule === "own" ? { roomId: 1, userId: { ne: user.id } } : { room: { members: { userId: user.id } } }
);
const models = {
  Room: model("Room", { id: serial() }, { relations: { members: hasMany("Member", "roomId") } }),
  Member: model("Member", { id: serial(), roomId: integer, userId: integer }, { indexes: [["roomId", "userId"]] }),
  Message: model("Message", { id: serial(), roomId: integer, userId: integer, text: v.string() }, {
    relations: { room: belongsTo("Room", "roomId", { checkAccess: false }) },
    access: { read, write: true },
  }),
};
const api = createApi({
  database: location.startsWith("postgres://") ? postgres(location) : sqlite(location),
  models,
  auth: { authenticate },
  plugins: [changes({ models: { Room: {}, Member: {}, Message: {} } })],
  migrate: "auto",
});
await api.models.Room.create({});
await api.models.Member.createMany(Array.from({ length: Number(users) }, (_, i) => ({ roomId: 1, userId: i + 1 })));

let reads = 0;
const readLog = ChangeLog.prototype.read;
ChangeLog.prototype.read = function (...given) {
  reads++;
  return readLog.apply(this, given);
};

await listen((request) =>
  request.url.endsWith("/usage")
    ? Response.json({ reads, megabytes: process.resourceUsage().maxRSS / 1024 })
    : api.fetch(request)
);
