import assert from "node:assert/strict";
import { test } from "node:test";
import { DATABASES } from "#test-databases";
import { createApi } from "restmill";
import { changes } from "restmill/changes";
import { ADMIN, logged, models } from "../../../fixtures/help-desk.ts";
import { clientOf } from "../../../support/client.ts";
import { FOR_LONG_TESTS } from "../../../support/followers.ts";
import { auth } from "../../../support/harness.ts";

for (const { name, empty, metered } of DATABASES) {
  if (!metered || FOR_LONG_TESTS) continue;
  test(`a feed, a history and a logged write read no more at 50 times the rows and entries [${name}]`, async () => {
    const { sql, dispose } = await empty();
    const meter = metered();
    const api = createApi({
      database: meter.connect(),
      models,
      auth,
      plugins: [changes({ models: logged })],
      migrate: "auto",
    });
    const { Team, Member, Ticket } = api.models;
    const [admin, member] = [ADMIN, { id: 1 }].map((user) => clientOf(api.fetch, { "x-user": JSON.stringify(user) }));

    async function addTeams(first: number, last: number) {
      const ids = Array.from({ length: last - first + 1 }, (_, i) => first + i);
      await Team.createMany(ids.map(() => ({ name: "a" })));
      await Member.createMany(ids.map((id) => ({ teamId: id, userId: id })));
      await Ticket.createMany([...ids, ...ids].map((id) => ({ teamId: id, ownerId: id, title: "a" })));
      // On Postgres the first reader also gives all those entries their places.
      await member.send("GET /api/tickets/_changes");
      if (name === "postgres") await sql("vacuum analyze");
    }

    async function measure(ticket: number) {
      const read = new Map<string, number>();
      async function measured(what: string, run: () => Promise<unknown>) {
        meter.costs.length = 0;
        const result = await run();
        assert.ok(meter.costs.length > 0);
        read.set(what, meter.costs.reduce((sum, { rows }) => sum + rows, 0));
        return result;
      }
      let cursor = "";
      await measured("cursor", async () => cursor = (await member.send("GET /api/tickets/_changes")).body.meta.cursor);
      const feed = async () => (await member.data(`GET /api/tickets/_changes?since=${cursor}`))[0].type;
      await measured("patch", () => admin.data(`PATCH /api/tickets/${ticket}`, { teamId: 1, title: "b" }));
      assert.equal(await measured("feed", feed), "upsert");
      await measured("history", () => member.data(`GET /api/tickets/${ticket}/_history`));
      await Member.create({ teamId: ticket + 10, userId: 1 });
      assert.equal(await measured("reset", feed), "reset");
      await measured("prune", () => api.changes.prune());
      return read;
    }

    try {
      await addTeams(1, 60);
      const small = await measure(2);
      await addTeams(61, 3000);
      const grown = [...await measure(3)].filter(([what, rows]) => rows > Number(small.get(what)) + 20);
      assert.deepEqual(grown, []);
    } finally {
      await api.close();
      await meter.dispose();
      await dispose();
    }
  });
}
