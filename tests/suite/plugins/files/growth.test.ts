import assert from "node:assert/strict";
import { test } from "node:test";
import { DATABASES } from "#test-databases";
import { createApi, model, serial } from "restmill";
import { file, files } from "restmill/files";
import { clientOf } from "../../../support/client.ts";
import { pathOf, put, WatchedStorage } from "../../../support/files.ts";

const SCAN = "/api/tickets/1/_files/scan";
const numbers = "with recursive n (i) as (select 1 union all select i + 1 from n where i < 5000) select";

for (const { name, family, empty, metered } of DATABASES) {
  if (!metered) continue;
  test(`no route of a file reads the rows of other files [${name}]`, async () => {
    const { sql, dispose } = await empty();
    const meter = metered();
    const api = createApi({
      database: meter.connect(),
      models: { Ticket: model("Ticket", { id: serial(), scan: file() }) },
      plugins: [files({ storage: new WatchedStorage(), sweepInterval: false })],
      migrate: "auto",
    });
    try {
      const client = clientOf(api.fetch);
      await client.data("POST /api/tickets", {});
      await sql(`insert into "Ticket" ("scanStorageKey") ${numbers} 'key-' || i from n`);
      await sql(
        `insert into restmill_files (key, owner, state) ${numbers} 'key-' || i, 'Ticket.scan', 'stored' from n`,
      );
      if (family === "postgres") await sql('analyze "Ticket", restmill_files');

      meter.costs.length = 0;
      for (const text of ["first", "second"]) await put(client, SCAN, text);
      const { url } = await client.data(`POST ${SCAN}/url`);
      assert.deepEqual([(await client.raw(SCAN)).text, (await client.raw(pathOf(url))).text], ["second", "second"]);
      await client.data(`DELETE ${SCAN}`);
      assert.ok(meter.costs.length > 10);
      assert.deepEqual(meter.costs.filter(({ rows }) => rows > 20), []);
    } finally {
      await api.close();
      await meter.dispose();
      await dispose();
    }
  });
}
