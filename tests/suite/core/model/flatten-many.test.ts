import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  belongsTo,
  createApi,
  hasMany,
  hasOne,
  manyToMany,
  model,
  readOnly,
  serial,
  timestamp,
  unique,
} from "restmill";
import { memory } from "restmill/memory";
import { auth, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const inUse = { inUse: true };

function modelsWith({ person = {}, name = {}, club = {} } = {}) {
  return {
    Person: model("Person", { id: serial(), age: v.optional(integer, 0) }, {
      relations: {
        names: hasMany("Name", "personId", { writable: true }),
        card: hasOne("Card", "personId"),
        memberships: hasMany("Membership", "personId"),
        clubs: manyToMany("Club", { through: "Membership" }),
      },
      flatten: {
        oldest: "names.text",
        name: { path: "names.text", where: inUse },
        nameClub: { path: "names.clubId", where: inUse },
        tags: { path: "names.tags", where: inUse },
        club: "clubs.title",
        openClub: { path: "clubs.title", where: { isOpen: true } },
        paidRole: { path: "memberships.role", where: { paid: true } },
        paidClub: { path: "memberships.club.title", where: { paid: true } },
        validCard: { path: "card.code", where: { valid: true } },
      },
      ...person,
    }),
    Name: model("Name", {
      id: v.optional(integer, 99),
      personId: integer,
      text: v.string(),
      inUse: v.boolean(),
      clubId: v.nullable(integer),
      tags: v.nullable(v.array(v.string())),
      deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
    }, {
      relations: { person: belongsTo("Person", "personId"), club: belongsTo("Club", "clubId") },
      softDelete: "deletedAt",
      ...name,
    }),
    Card: model("Card", { id: serial(), personId: v.pipe(integer, unique()), code: v.string(), valid: v.boolean() }),
    Club: model("Club", { id: serial(), title: v.pipe(v.string(), unique()), isOpen: v.boolean() }, {
      publicId: "title",
      ...club,
    }),
    Membership: model("Membership", {
      id: serial(),
      personId: integer,
      clubId: integer,
      role: v.string(),
      paid: v.boolean(),
    }, {
      unique: [["personId", "clubId"]],
      relations: { person: belongsTo("Person", "personId"), club: belongsTo("Club", "clubId") },
    }),
  };
}

async function start(context, given = {}) {
  const hasRules = Object.keys(given).length > 0;
  const open = { access: { read: true, write: true } };
  const models = Object.fromEntries(
    Object.entries(modelsWith(given)).map((
      [key, { name, entries, options }],
    ) => [key, model(name, entries, { ...hasRules && open, ...options })]),
  );
  const client = context.open(models, hasRules ? { auth } : {});
  const { Person, Name, Card, Club, Membership } = client.api.models;
  await Person.createMany([{}, {}, {}, {}]);
  await Club.createMany([{ title: "chess", isOpen: false }, { title: "golf", isOpen: true }]);
  // They are stored in another order than that of their keys.
  await Name.createMany([
    { id: 3, personId: 1, text: "Cy", inUse: true, clubId: 1, tags: ["b"] },
    { id: 1, personId: 1, text: "Al", inUse: false },
    { id: 2, personId: 1, text: "Zed", inUse: true, tags: ["a"] },
    { id: 4, personId: 2, text: "Cy", inUse: true, clubId: 2 },
    { id: 5, personId: 3, text: "Di", inUse: false },
  ]);
  await Card.createMany([{ personId: 1, code: "old", valid: false }, { personId: 2, code: "new", valid: true }]);
  await Membership.createMany([
    { personId: 1, clubId: 1, role: "chair", paid: false },
    { personId: 1, clubId: 2, role: "guest", paid: true },
    { personId: 2, clubId: 1, role: "clerk", paid: true },
  ]);
  return client;
}

const finds = (query, ids) => ({ request: `GET /api/people?${query}`, status: 200, expect: { "data.*.id": ids } });
const shows = (name, values) => ({
  request: `GET /api/people?select=${name}`,
  status: 200,
  expect: { [`data.*.${name}`]: values },
});

eachDatabase("a field is flattened from the first row by key that passes its where", async (context) => {
  const { check } = await start(context);
  await check(
    shows("oldest", ["Al", "Cy", "Di", null]),
    shows("name", ["Zed", "Cy", null, null]),
    // The picked row has no club, though a later one has.
    shows("nameClub", [null, "golf", null, null]),
    shows("club", ["chess", "chess", null, null]),
    shows("openClub", ["golf", null, null, null]),
    shows("paidRole", ["guest", "clerk", null, null]),
    shows("paidClub", ["golf", "chess", null, null]),
    shows("validCard", [null, "new", null, null]),
    { request: "GET /api/names/4?include=person", status: 200, expect: { "data.person.name": "Cy" } },
    { request: "PATCH /api/people/1", body: { age: 1, name: "x" }, status: 200, expect: { "data.name": "Zed" } },
    {
      request: "POST /api/people",
      body: { names: [{ text: "Eve", inUse: true }] },
      status: 201,
      expect: { "data.name": "Eve" },
    },
    { request: "DELETE /api/names/2", status: 200 },
    shows("name", ["Cy", "Cy", null, null, "Eve"]),
  );
});

eachDatabase("filters, sorts, groups and cursors see only the picked row", async (context) => {
  const { check, send } = await start(context);
  await check(
    finds("name=Cy", [2]),
    finds("name:neq=Cy", [1, 3, 4]),
    finds("name:in=Al,Zed,Di", [1]),
    finds("name:is_null=true", [3, 4]),
    finds("name:icontains=Y", [2]),
    finds("name:gt=A&name:lt=D", [2]),
    finds("tags:has=b", []),
    finds("tags:has=a", [1]),
    finds("nameClub=chess", []),
    finds("club=golf", []),
    finds("openClub=golf", [1]),
    finds("validCard=old", []),
    finds("validCard:is_null=true", [1, 3, 4]),
    finds("sort=name", [2, 1, 3, 4]),
    finds("sort=-name:nulls_last", [1, 2, 3, 4]),
    { request: "GET /api/names?person.name=Cy", status: 200, expect: { "data.*.id": [4] } },
    { request: "GET /api/names?sort=person.name", status: 200, expect: { "data.*.id": [4, 1, 2, 3, 5] } },
    { request: "GET /api/people/aggregate?group=club", status: 200, expect: { "data.*.count": [2, 2] } },
  );
  const ids = [];
  for (let cursor = ""; cursor !== null && ids.length < 9;) {
    const { body } = await send(`GET /api/people?sort=-name&limit=1&cursor=${cursor}`);
    ids.push(body.data[0].id);
    cursor = body.meta.nextCursor;
  }
  assert.deepEqual(ids, [3, 4, 1, 2]);
});

eachDatabase("a row that the caller may not read is not picked, and does not hide the next", async (context) => {
  const { check, api } = await start(context, {
    name: { access: { read: { text: { neq: "Zed" } } } },
    club: { access: { read: { isOpen: true } } },
  });
  await check(
    { ...shows("name", ["Cy", "Cy", null, null]), absent: ["Zed"] },
    finds("name=Zed", []),
    finds("name=Cy", [1, 2]),
    finds("name:neq=Cy", [3, 4]),
    finds("sort=name", [1, 2, 3, 4]),
    shows("club", ["golf", null, null, null]),
    shows("paidClub", ["golf", null, null, null]),
    finds("club=chess", []),
  );
  assert.equal((await api.models.Person.findOne(1)).name, "Zed");
});

eachDatabase("a rule on a flattened field sees the row that the caller may not read", async (context) => {
  const { check } = await start(context, {
    name: { access: { read: { text: { neq: "Zed" } } } },
    person: { access: { read: true, write: { name: { neq: "Zed" } } } },
  });
  await check(
    { request: "PATCH /api/people/1", body: { age: 1 }, status: 404 },
    { request: "PATCH /api/people/2", body: { age: 1 }, status: 200 },
    { request: "DELETE /api/people/1", status: 404 },
    { request: "DELETE /api/people/4", status: 200 },
  );
});

test("a flattened field with a wrong where or option is refused", () => {
  const make = (x) => () =>
    createApi({ database: memory(), models: modelsWith({ person: { flatten: { x, y: "names.text" } } }) });
  assert.throws(make({ path: "names.text", were: inUse }), /Person flatten\.x: .*"were"/);
  assert.throws(make({ path: "clubs.title", where: inUse }), /Person flatten\.x: Club has no field "inUse"/);
  assert.throws(make({ where: inUse }), /Person flatten\.x: give a path/);
  assert.throws(make({ path: "names.text", where: { "person.x": "a" } }), /Person flatten\.x: /);
  make({ path: "names.text", where: { "person.y": "a" } })();
});
