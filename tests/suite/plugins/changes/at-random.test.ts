import { changes } from "restmill/changes";
import { logged, models } from "../../../fixtures/help-desk.ts";
import { followRounds, randomFrom, writeAtRandom } from "../../../support/followers.ts";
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
  const rounds = Number(globalThis.process?.env?.ROUNDS ?? 8);
  await followRounds({ handlers: [api.fetch], seed, rounds }, async () => {
    for (let i = 0; i < 10; i++) await writeAtRandom(api, random, abilities);
  });
});
