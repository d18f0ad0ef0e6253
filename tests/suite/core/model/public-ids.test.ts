import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, hasMany, manyToMany, model, primary, serial, unique, uuid } from "restmill";
import { type Case, refused } from "../../../support/client.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const models = {
  Band: model("Band", { id: serial(), slug: v.pipe(v.string(), unique()), name: v.string() }, {
    publicId: "slug",
    relations: {
      songs: hasMany("Song", "bandId"),
      gigs: manyToMany("Venue", { through: "Gig", from: "bandId", to: "venueId" }),
    },
  }),
  Song: model("Song", { id: serial(), title: v.string(), bandId: v.nullable(integer) }, {
    relations: { band: belongsTo("Band", "bandId") },
    flatten: { bandName: "band.name" },
  }),
  Venue: model("Venue", { id: serial(), ref: v.pipe(uuid(), unique()) }, { publicId: "ref" }),
  Gig: model("Gig", { bandId: v.pipe(integer, primary()), venueId: v.pipe(integer, primary()) }),
  Ticket: model("Ticket", { id: serial(), bandId: integer, venueId: integer }, {
    relations: { gig: belongsTo("Gig", ["bandId", "venueId"]) },
    flatten: { playedBy: "gig.bandId" },
  }),
};
const VENUE = "9e107d9d-372b-4682-8bd8-1d3542a419d6";
// Every internal key starts with these digits.
const absent = ["7700"];

async function openBands({ open }: Context) {
  const opened = open(models);
  const { Band, Song, Venue } = opened.api.models;
  await Band.create({ id: 770001, slug: "zed", name: "Aardvarks" });
  await Band.create({ id: 770002, slug: "abe", name: "Zebras" });
  await Venue.create({ id: 770003, ref: VENUE });
  for (const [title, bandId] of [["One", 770001], ["Two", 770002], ["Three", null]] as const) {
    await Song.create({ title, bandId });
  }
  return opened;
}

const gives = (request: string, expect: Case["expect"], body?: unknown, status = 200): Case => ({
  request,
  body,
  status,
  expect,
  absent,
});

eachDatabase("a public id stands for the key, which appears nowhere", async (context) => {
  const { check, send, api } = await openBands(context);
  await check(
    gives("GET /api/bands", { data: [{ slug: "abe", name: "Zebras" }, { slug: "zed", name: "Aardvarks" }] }),
    gives("GET /api/bands/zed?include=songs.band", { "data.songs.*.band.slug": ["zed"] }),
    gives("PATCH /api/bands/zed", { data: { slug: "zed", name: "Ants" } }, { name: "Ants", slug: "zed" }),
    { request: "GET /api/bands/770001", status: 404 },
    ...["?id=1", "?sort=id", "?select=id", "/distinct/id", "/aggregate?max=id"].map((query) =>
      refused(`GET /api/bands${query}`, 400, "INVALID_QUERY", /no field.* "id"/)
    ),
    refused("GET /api/songs?band.id=1", 400, "INVALID_QUERY", /no field "id"/),
    refused("POST /api/bands", 400, "VALIDATION_FAILED", /^id: Unknown field/, { id: 1, slug: "x", name: "x" }),
    refused("GET /api/venues/770003", 400, "INVALID_ID", /UUID/),
  );
  assert.match((await send("POST /api/bands", { slug: "new", name: "New" })).headers.get("location")!, /\/bands\/new$/);
  for (const path of ["bands?sort=name", "songs?sort=bandId"]) {
    const { nextCursor } = (await send(`GET /api/${path}&limit=1`)).body.meta;
    assert.doesNotMatch(atob(nextCursor.replaceAll("-", "+").replaceAll("_", "/")), /7700/);
  }
  assert.deepEqual(await api.models.Song.findOne(1), { id: 1, title: "One", bandId: 770001, bandName: "Ants" });
});

eachDatabase("a foreign key is read, written, filtered and sorted as the public id", async (context) => {
  const noBand = { code: "FOREIGN_KEY_VIOLATION", "errors.*.path": ["bandId"] };
  await (await openBands(context)).check(
    gives("GET /api/songs", { "data.*.bandId": ["zed", "abe", null] }),
    gives("GET /api/songs?bandId=abe", { "data.*.id": [2] }),
    gives("GET /api/songs?bandId:not_in=abe,none", { "data.*.id": [1, 3] }),
    gives("GET /api/songs?bandId:is_null=true", { "data.*.id": [3] }),
    gives("GET /api/songs?sort=bandId", { "data.*.id": [2, 1, 3] }),
    gives("GET /api/songs/distinct/bandId", { data: ["abe", "zed", null] }),
    refused("GET /api/songs/aggregate?sum=bandId", 400, "INVALID_QUERY", /holds text/),
    gives("POST /api/songs", { "data.bandId": "abe" }, { title: "Four", bandId: "abe" }, 201),
    gives("POST /api/bands/zed/songs", { "data.bandId": "zed" }, { title: "Five" }, 201),
    gives("POST /api/songs", noBand, { title: "Lost", bandId: "none" }, 409),
    gives("PATCH /api/songs/1", noBand, { bandId: "none" }, 409),
    refused("PATCH /api/songs/1", 400, "VALIDATION_FAILED", /^bandId: Expected text/, { bandId: 770002 }),
    gives("PATCH /api/songs/2", { "data.bandId": "zed" }, { bandId: "zed" }),
    gives("PATCH /api/songs/4", { "data.bandId": null }, { bandId: null }),
    gives("DELETE /api/songs/5", { "data.bandId": "zed" }),
    gives("GET /api/songs", { "data.*.bandId": ["zed", "zed", null, null] }),
  );
});

eachDatabase("keys made of foreign keys are public ids too, however indirect", async (context) => {
  const gig = { bandId: "abe", venueId: VENUE };
  await (await openBands(context)).check(
    gives(`PUT /api/bands/abe/gigs/${VENUE}`, { data: { ref: VENUE } }),
    gives(`GET /api/gigs/abe,${VENUE}`, { data: gig }),
    gives("POST /api/tickets", { data: { id: 1, ...gig, playedBy: "abe" } }, gig, 201),
    gives("POST /api/tickets", { code: "FOREIGN_KEY_VIOLATION" }, { ...gig, bandId: "zed" }, 409),
    gives("GET /api/tickets?include=gig", { "data.*.gig": [gig] }),
    gives("POST /api/bands/zed/gigs", { "data.id": undefined }, {}, 201),
    gives("GET /api/gigs", { "data.*.bandId": ["abe", "zed"] }),
  );
});

eachDatabase("a flattened field is read, filtered and sorted, and dropped from a body", async (context) => {
  await (await openBands(context)).check(
    gives("GET /api/songs?sort=-bandName", { "data.*.bandName": [null, "Zebras", "Aardvarks"] }),
    gives("GET /api/songs?bandName:icontains=zeb&select=bandName", { data: [{ bandName: "Zebras" }] }),
    gives("GET /api/songs?bandName:neq=Zebras", { "data.*.id": [1, 3] }),
    gives("GET /api/bands/abe?select=songs.bandName", { data: { songs: [{ bandName: "Zebras" }] } }),
    gives("PUT /api/songs/1", { "data.bandName": "Zebras" }, {
      id: 1,
      title: "One",
      bandId: "abe",
      bandName: "Ignored",
    }),
  );
});
