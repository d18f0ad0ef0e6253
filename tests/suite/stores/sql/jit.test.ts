import assert from "node:assert/strict";
import { sql } from "kysely";
import { model, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";
import { POOLED } from "../../../support/test-database.ts";

eachDatabase(
  "JIT is off for a statement with a related table, and can be turned on for one's own",
  async ({ open }) => {
    const { api: { db } } = open({ Note: model("Note", { id: serial() }) });
    const setting = sql<{ jit: string }>`select current_setting('jit') as jit from (select 1) as "_1"`;
    assert.deepEqual((await setting.execute(db)).rows, [{ jit: "off" }]);
    await db.transaction().execute(async (transaction) => {
      assert.deepEqual((await setting.execute(transaction)).rows, [{ jit: "off" }]);
      await sql`set local jit = on`.execute(transaction);
      assert.deepEqual((await setting.execute(transaction)).rows, [{ jit: "on" }]);
    });
  },
  ["postgres", ...POOLED],
);
