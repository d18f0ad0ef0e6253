import assert from "node:assert/strict";
import { changes } from "restmill/changes";
import { logged, models } from "../../../fixtures/help-desk.ts";
import { FOLLOWED, followRounds, FOR_LONG_TESTS, randomFrom, writeAtRandom } from "../../../support/followers.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

eachDatabase("after random writes, each follower's copy equals a fresh list", async (context) => {
  context.reshaped(/./);
  const { api } = context.open(models, { auth, plugins: [changes({ models: logged, heartbeat: 0.03 })] });
  await api.models.Team.createMany([{ name: "a" }, { name: "b" }, { name: "c" }]);
  await api.models.Member.createMany(
    [1, 2, 3].flatMap((id) => [{ teamId: id, userId: id }, { teamId: id, userId: 1 }]),
  );
  const seed = Number(globalThis.process?.env?.SEED ?? 1);
  const random = randomFrom(seed);
  const abilities = { hasSql: context.hasSql, hasTransactions: INTERACTIVE.includes(context.name) };
  const rounds = Number(globalThis.process?.env?.ROUNDS ?? 6);
  await followRounds({ handlers: [api.fetch], seed, rounds }, async () => {
    for (let i = 0; i < 10; i++) await writeAtRandom(api, random, abilities);
  });
}, FOR_LONG_TESTS);

eachDatabase("a feed gives only versions that its list has had since the cursor", async (context) => {
  context.reshaped(/./);
  const { api, as } = context.open(models, { auth, plugins: [changes({ models: logged })] });
  await api.models.Team.createMany([{ name: "a" }, { name: "b" }, { name: "c" }]);
  const random = randomFrom(Number(globalThis.process?.env?.SEED ?? 2));
  const callers = FOLLOWED.slice(1).map(([user, path, filter]) => (
    { client: as(user), path, filter, cursor: "", lists: new Set<string>() }
  ));
  let checked = 0;
  for (let i = 0; i < 15 * Number(globalThis.process?.env?.ROUNDS ?? 8); i++) {
    for (const caller of callers) {
      const { client, path, filter, cursor, lists } = caller;
      const list = JSON.stringify(await client.data(`GET /api/${path}?limit=1000&${filter}`));
      lists.add(list);
      if (cursor && random(3) > 0) continue;
      const { data, meta } =
        (await client.send(`GET /api/${path}/_changes?${filter}&${cursor && `since=${cursor}`}`)).body;
      // A batch may create a row and change it, and no list has the first version.
      const unlisted = new Set<number>();
      for (const { type, id, row } of data) {
        if (row?.title === "batch") unlisted.add(id);
        if (type === "reset" || unlisted.has(id)) continue;
        const text = row ? JSON.stringify(row) : `{"id":${id},`;
        assert.ok(lists.size > 1 && [...lists].some((each) => each.includes(text)), `${type} of ${text} at write ${i}`);
        checked++;
      }
      Object.assign(caller, { cursor: meta.cursor, lists: new Set([list]) });
    }
    await writeAtRandom(api, random, { hasSql: false, hasTransactions: false });
  }
  assert.ok(checked > 10);
}, ["memory"]);
