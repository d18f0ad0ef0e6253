import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { Random } from "../../../fuzz/random.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { slowWrites } from "../../../support/slow-writes.ts";
import {
  hasSerialOrder,
  ITEMS,
  racingModels,
  randomState,
  type State,
  TAGS,
  type Write,
  writesOf,
} from "../../../support/racing-writes.ts";

const SEED = 1;

/** Writes that are known to get in each other's way, so that these races do not depend on the seed. */
const RIVALS = [
  ["replaceLinks", "replaceLinks", "patchWithLinks"],
  ["upsert", "upsert", "create"],
  ["upsertMany", "upsertMany", "importUpsert"],
  ["patchMany", "patchMany"],
  ["deleteMany", "upsertMany", "upsertMany"],
  ["patchMany", "batchOfPatches"],
  ["patchIfMatch", "deleteIfMatch", "delete"],
  ["batchOfUpserts", "batchOfUpserts"],
  ["delete", "createNested"],
];

async function racing({ open, sql, name }: Context, hooked: boolean, keyed: boolean) {
  const { api, send, raw } = open(racingModels(hooked), { bulk: true, idempotency: keyed, logLevel: "error" });
  const { Item, Tag, Link, Part } = api.models;
  await Tag.createMany([...TAGS, "spare"].map((id) => ({ id })));
  if (name !== "sqlite") await slowWrites(sql, ["Item", "Link", "Part", "Tag"]);

  async function store({ items, links, spareDeleted }: State) {
    await api.batch((batch) => [
      batch.Item.delete({ and: [] }),
      batch.Item.createMany(Object.entries(items).map(([id, item]) => ({ id, ...item }))),
      batch.Link.createMany(Object.keys(links).map((link) => ({ itemId: link[0], tagId: link[2] }))),
      spareDeleted ? batch.Tag.delete("spare") : batch.Tag.restore("spare"),
    ]);
  }

  async function load(): Promise<State> {
    return {
      items: Object.fromEntries((await Item.findAll()).map(({ id, ...item }) => [id, item])),
      links: Object.fromEntries((await Link.findAll()).map(({ itemId, tagId }) => [`${itemId} ${tagId}`, true])),
      parts: Object.fromEntries((await Part.findAll()).map(({ id, itemId }) => [id, itemId])),
      spareDeleted: await Tag.findOne("spare") === null,
    };
  }

  async function prepare({ request, body, csv, ifMatch }: Write) {
    const headers: Record<string, string> = keyed ? { "idempotency-key": crypto.randomUUID() } : {};
    if (ifMatch) headers["if-match"] = (await send(`GET /api/items/${ifMatch}`)).headers.get("etag") ?? '"none"';
    if (!csv) return () => send(request, body, headers);
    const init = { method: "POST", body: csv, headers: { ...headers, "content-type": "text/csv" } };
    return () => raw(request.slice("POST ".length), init);
  }

  return async (random: Random, kinds: string[]) => {
    const [start, id] = [randomState(random), random.pick(ITEMS)];
    const writes = kinds.map((kind, i) => writesOf(random, start, id, i + 1)[kind]);
    await store(start);
    const starts = await Promise.all(writes.map(prepare));
    const statuses = (await Promise.all(starts.map((begin) => begin()))).map(({ status }) => status);
    const end = await load();
    const racers = writes.map((write, i): [Write, number] => [write, statuses[i]]);
    assert.ok(
      hasSerialOrder(start, racers, (state) => isDeepStrictEqual(state, end)),
      `No serial order gives this:\n${[start, ...racers, end].map((each) => JSON.stringify(each)).join("\n")}`,
    );
  };
}

for (
  const [how, hooked, keyed] of [["", false, false], [" with hooks", true, false], [" with keys", false, true]] as const
) {
  // SQLite runs one write at a time, so it shows that the expected results are right.
  eachDatabase(`racing writes${how} end as they would in some serial order`, async (context) => {
    const race = await racing(context, hooked, keyed);
    const random = new Random(SEED);
    const kinds = Object.keys(writesOf(random, randomState(random), "a", 0));
    for (const rivals of RIVALS) for (let i = 0; i < 3; i++) await race(random, rivals);
    for (const kind of kinds) await race(random, [kind, kind, random.pick(kinds), random.pick(kinds)]);
    // An import that has failed runs its rows again to find the line. If that deadlocks, only the line is missing.
    const errors = context.logged.splice(0).filter((line) =>
      !/import failed was not found.*deadlock/.test(String(line))
    );
    assert.deepEqual(errors, []);
  }, ["postgres", "kysely-postgres", "sqlite"]);
}
