// The costliest requests on Chinook must end within a few seconds of CPU time, or be refused.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import pg from "pg";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { needingShared } from "../../tests/support/host.ts";
import { startPostgres } from "../testing/postgres-server.ts";
import { openChinook } from "./chinook.ts";
import { COSTLY } from "./costly-queries.ts";
import { cpuMilliseconds } from "./sender.ts";

/** About twice what the costliest takes. What has run away takes many times more. */
const MOST_SECONDS = 15;

/** One connection, so that its process on the server can be asked for its CPU time. */
async function onPostgres() {
  const server = await startPostgres();
  const pool = new pg.Pool({ connectionString: server.url, max: 1, idleTimeoutMillis: 0 });
  const { api, close } = await openChinook(postgres(pool));
  await pool.query("analyze");
  return {
    api,
    close: () => close().then(() => pool.end()).finally(server.stop),
    async elsewhere() {
      const file = `/proc/${(await pool.query("select pg_backend_pid() as pid")).rows[0].pid}/stat`;
      if (!existsSync(file)) return performance.now();
      const [user, system] = readFileSync(file, "utf8").split(") ")[1].split(" ").slice(11, 13);
      return 10 * (Number(user) + Number(system));
    },
  };
}

const DATABASES = {
  sqlite: async () => ({ ...await openChinook(), elsewhere: () => 0 }),
  // It gathers no statistics by itself, so its planner has to guess.
  pglite: async () => ({ ...await openChinook(pglite()), elsewhere: () => 0 }),
  postgres: onPostgres,
};

for (const [database, open] of Object.entries(DATABASES)) {
  if (process.argv.length > 2 && !process.argv.includes(database)) continue;
  test(...needingShared(`costly requests on ${database}`), async (t) => {
    const { api, close, elsewhere } = await open();
    t.after(close);
    const now = async () => await elsewhere() + cpuMilliseconds();
    for (const { name, method, path, body, refusal } of COSTLY) {
      await t.test(name, async (t) => {
        await setTimeout();
        const init = { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } };
        const started = await now();
        const response = await api.fetch(new Request(`http://localhost/api${path}`, init));
        const text = await response.text();
        const seconds = (await now() - started) / 1000;
        t.diagnostic(`${response.status} in ${seconds.toFixed(1)} s of CPU time`);
        assert.ok(response.ok || (response.status === 400 && refusal?.test(text)), text.slice(0, 300));
        assert.ok(seconds < MOST_SECONDS, `It took ${seconds.toFixed(1)} s`);
      });
    }
  });
}
