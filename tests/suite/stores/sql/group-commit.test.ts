import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial, unique } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

const Tag = model("Tag", { id: serial(), name: v.pipe(v.string(), unique()) });
const upTo = (length: number) => Array.from({ length }, (_, i) => i);

eachDatabase("writes that arrive together share a commit, and a lone one has none", async ({ open, watch }) => {
  const { Tag: tags } = open({ Tag }).api.models;
  await tags.count();
  const firstWords = async (run: () => Promise<unknown>) =>
    (await watch(run)).statements.map(({ sql }) => sql.split(" ")[0]);

  assert.deepEqual(await firstWords(() => tags.create({ name: "lone" })), ["insert"]);
  const together = await firstWords(() => Promise.all(upTo(3).map((i) => tags.create({ name: `tag ${i}` }))));
  assert.deepEqual(together, ["begin", "insert", "insert", "insert", "commit"]);
}, ["sqlite"]);

eachDatabase("of requests that arrive together, each gets its own answer", async ({ open }) => {
  const { send, data, api } = open({ Tag });
  await data("POST /api/tags", { name: "taken" });
  const kinds: [request: string, body: (i: number) => object | undefined, status: number][] = [
    ["POST /api/tags", (i) => ({ name: `tag ${i}` }), 201],
    ["GET /api/tags/1", () => undefined, 200],
    ["POST /api/tags", () => ({ name: "taken" }), 409],
    ["PATCH /api/tags/9999", () => ({ name: "none" }), 404],
  ];
  // First with no write that fails, and more than fit in one group.
  let sent = 0;
  for (const [length, used] of [[140, 2], [20, 4]]) {
    await Promise.all(
      upTo(length).map(async (i) => {
        const [request, bodyOf, status] = kinds[i % used];
        const body = bodyOf(sent++);
        const answer = await send(request, body);
        assert.equal(answer.status, status);
        if (status === 201) assert.deepEqual({ name: answer.body.data.name }, body);
        if (status === 200) assert.deepEqual(answer.body.data, { id: 1, name: "taken" });
      }),
    );
  }
  assert.equal(await api.models.Tag.count(), 1 + 70 + 5);
});

eachDatabase("a shared commit that fails loses no write, and repeats none", async ({ open, failing }) => {
  const { Tag: tags } = open({ Tag }).api.models;
  await tags.count();
  for (const failAt of upTo(5)) {
    const names = upTo(3).map((i) => `${failAt}.${i}`);
    const made = await failing(failAt, () => Promise.all(names.map((name) => tags.create({ name }))));
    assert.deepEqual(await tags.findAll({ where: { name: { starts_with: `${failAt}.` } } }), made);
  }
}, ["sqlite"]);

eachDatabase("a transaction can wait for a write from before it, and does not undo that", async ({ open }) => {
  const { api } = open({ Tag });
  await api.models.Tag.count();
  const earlier = api.models.Tag.create({ name: "earlier" });
  // Long enough for it to reach the store, and too short for the event loop to turn.
  for (const _ of upTo(200)) await null;
  await assert.rejects(
    api.transaction(async ({ models }) => {
      await models.Tag.create({ name: "undone" });
      await earlier;
      throw new Error("undo");
    }),
    /undo/,
  );
  assert.deepEqual((await api.models.Tag.findAll()).map(({ name }) => name), ["earlier"]);
}, INTERACTIVE);

eachDatabase("lookups that arrive together share a read, which ends before the next write", async (context) => {
  const { data, send } = context.open({ Tag });
  await data("POST /api/tags", { name: "old" });
  let statuses: number[] = [];
  const { statements } = await context.watch(async () => {
    const requests = [send("GET /api/tags/1"), send("GET /api/tags/2"), send("GET /api/tags/1")];
    statuses = (await Promise.all(requests)).map(({ status }) => status);
    await data("PATCH /api/tags/1", { name: "new" });
  });
  assert.deepEqual(statuses, [200, 404, 200]);
  const words = statements.map(({ sql }) => sql.split(" ")[0]);
  assert.deepEqual(words, ["savepoint", "select", "select", "select", "release", "update"]);
}, ["sqlite"]);
