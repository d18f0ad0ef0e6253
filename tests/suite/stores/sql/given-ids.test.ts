// Rows that came with their own ids never stand in the way of the next one.
import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, unique } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const Tag = model("Tag", { id: serial(), name: v.pipe(v.string(), unique()) }, { table: "tags", bulk: true });

eachDatabase("a create gets a free id after SQL has added rows with their own", async ({ open, sql }) => {
  const { data, send, api } = open({ Tag });
  await data("GET /api/tags");
  await sql("insert into tags (id, name) values (1, 'a'), (2, 'b'), (3, 'c')");
  assert.deepEqual(await data("POST /api/tags", { name: "d" }), { id: 4, name: "d" });

  await sql("insert into tags (id, name) values (5, 'e'), (6, 'f'), (7, 'g'), (8, 'h'), (9, 'i'), (10, 'j')");
  const answers = await Promise.all([..."wxyz"].map((name) => send("POST /api/tags", [{ name }])));
  assert.deepEqual(answers.map(({ status }) => status), [201, 201, 201, 201]);

  // A clash that the caller has caused stays one.
  assert.equal((await send("POST /api/tags", { name: "a" })).status, 409);
  await assert.rejects(api.models.Tag.create({ id: 1, name: "k" }), { status: 409 });
  assert.equal(await data("GET /api/tags/count"), 14);
}, WITH_SQL);

const KEYS = {
  "an identity that is always generated": "bigint generated always as identity",
  "a sequence that no column owns": "integer default nextval('loose')",
};

for (const [variant, type] of Object.entries(KEYS)) {
  eachDatabase(`${variant} takes given ids, and then counts on`, async ({ open, sql }) => {
    await sql("create sequence loose");
    await sql(`create table tags (id ${type} primary key, name text not null unique)`);
    const { api, data } = open({ Tag }, { migrate: false });
    assert.deepEqual(await api.models.Tag.create({ id: 7, name: "a" }), { id: 7, name: "a" });
    assert.deepEqual(await api.models.Tag.upsert({ id: 7, name: "b" }), { id: 7, name: "b" });
    assert.deepEqual(await data("POST /api/tags", { id: 99, name: "c" }), { id: 8, name: "c" });

    await sql("insert into tags overriding system value values (9, 'd'), (10, 'e')");
    const created = await api.transaction(({ models }) => models.Tag.create({ name: "f" }));
    assert.deepEqual(created, { id: 11, name: "f" });
  }, ["pglite", "postgres"]);
}
