import assert from "node:assert/strict";
import { test } from "node:test";
import pg from "pg";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { postgres } from "restmill/postgres";
import { newPostgresDatabase, uses } from "../../support/host.ts";

if (uses("postgres")) {
  test("a program that wraps its pg clients' query sees each statement with its values", async (t) => {
    const pool = new pg.Pool({ connectionString: await newPostgresDatabase() });
    t.after(() => pool.end());
    const seen: { text: string; values: unknown[] }[] = [];
    pool.on("connect", (client) => {
      const query = client.query.bind(client);
      client.query = ((config, ...rest) => (seen.push(config), query(config, ...rest))) as never;
    });
    const Note = model("Note", { id: serial(), text: v.string() });
    const api = createApi({ database: postgres(pool), models: { Note }, migrate: "auto" });
    await api.models.Note.create({ text: "tea" });

    seen.length = 0;
    const { data } = await (await api.fetch(new Request("http://localhost/api/notes?text=tea&limit=1"))).json();
    assert.deepEqual(data, [{ id: 1, text: "tea" }]);
    const reads = seen.filter(({ text }) => text.includes('from "Note"'));
    assert.equal(reads.length, 2, "the page and its count");
    for (const { text, values } of reads) assert.equal((await pool.query(text, values)).rowCount, 1);
  });
}
