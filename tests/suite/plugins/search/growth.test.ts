import assert from "node:assert/strict";
import { test } from "node:test";
import { DATABASES } from "#test-databases";
import * as v from "valibot";
import { createApi, indexed, model, primary, serial } from "restmill";
import { search } from "restmill/search";
import { text } from "../../../fixtures/searchable.ts";
import { clientOf } from "../../../support/client.ts";

const entries = { orgId: v.pipe(v.number(), v.integer(), indexed()), title: text(), body: text() };
const access = { read: { orgId: 1 }, write: { orgId: 1 } };
const models = {
  Post: model("Post", { id: serial(), ...entries }, { access }),
  Page: model("Page", { id: v.pipe(v.string(), primary()), ...entries }),
};

const REQUESTS = ["posts", "pages"].flatMap((path) => [
  `GET /api/${path}?q=zebra`,
  `GET /api/${path}?q=zeb&sort=-id&limit=2`,
  `GET /api/${path}?q="rare+zebra"&orgId=1`,
  `GET /api/${path}?q=nothing`,
  `GET /api/${path}/aggregate?q=zebra&group=orgId`,
  `PATCH /api/${path}/7`,
  `PATCH /api/${path}?q=zebra&confirm=true`,
]);

for (const { name, empty, metered } of DATABASES) {
  if (!metered) continue;
  test(`a search for a rare word reads no more at 100 times the rows [${name}]`, async () => {
    const { sql, dispose } = await empty();
    const meter = metered();
    const plugins = [search({ d1Index: true })] as const;
    const api = createApi({ database: meter.connect(), models, plugins, migrate: "auto", bulk: true });
    const { send } = clientOf(api.fetch);

    async function addRows(first: number, last: number) {
      const rows = Array.from({ length: last - first + 1 }, (_, i) => ({
        orgId: 1,
        title: `Common title t${first + i}`,
        body: first + i <= 100 && i % 20 === 0 ? "A rare zebra" : "The usual words",
      }));
      await api.models.Post.createMany(rows);
      await api.models.Page.createMany(rows.map((row, i) => ({ id: String(first + i), ...row })));
      if (name === "postgres") await sql("analyze");
    }

    async function rowsRead(run: () => Promise<unknown>) {
      meter.costs.length = 0;
      await run();
      assert.ok(meter.costs.length > 0);
      return meter.costs.reduce((sum, { rows }) => sum + rows, 0);
    }

    async function measure() {
      const read = new Map([["reindex", await rowsRead(() => api.search.reindex())]]);
      for (const request of REQUESTS) {
        const body = request.startsWith("PATCH")
          ? { title: `Changed ${read.size} ${await api.models.Post.count()}` }
          : undefined;
        read.set(request, await rowsRead(async () => assert.equal((await send(request, body)).status, 200)));
      }
      return read;
    }

    try {
      await addRows(1, 100);
      const small = await measure();
      await addRows(101, 10_000);
      // FTS5 reads a little more of its own tables as it merges them.
      const grown = [...await measure()].filter(([request, rows]) => rows > Number(small.get(request)) + 20);
      assert.deepEqual(grown, []);
    } finally {
      await api.close();
      await meter.dispose();
      await dispose();
    }
  });
}
