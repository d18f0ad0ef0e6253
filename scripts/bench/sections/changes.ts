import assert from "node:assert/strict";
import { createApi, type Database } from "restmill";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { startPostgres } from "../../testing/postgres-server.ts";
import { type Call, CALLS } from "../calls.ts";
import { type Contender, RESTMILL } from "../contenders.ts";
import { type Copy, postgresCopy, sqliteCopy } from "../copies.ts";
import { generate } from "../data.ts";
import { onLoadCore } from "../processes.ts";
import { race } from "../race.ts";
import { cleanUpAfter, type Section } from "../section.ts";
import { loggedOptions } from "../servers/logged-options.ts";
import { findingsOf, ratios } from "../timings.ts";

const asUser = (call: Call): Call => ({ ...call, headers: { ...call.headers, "x-user": "1" } });
const calls = { create: asUser(CALLS.create), patch: asUser(CALLS.patch) };
const requests = ["create", "patch"] as const;

const KINDS = { none: "no log", Track: "logged", Artist: "another model logged" };

/** For each database: without the plugin, with the written model logged, and with only another one. */
const [onSqlite, onPostgres] = ["SQLite", "Postgres"].map((database) =>
  Object.entries(KINDS).map(([logged, label]): Contender => ({
    ...RESTMILL,
    name: `${database}-${logged}`.toLowerCase(),
    label: `${database}, ${label}`,
    script: "scripts/bench/servers/logged.ts",
    args: [logged],
    calls,
  }))
);

async function copyFor({ name, args: [logged] = [] }: Contender, postgresUrl?: string): Promise<Copy> {
  async function migrate(database: Database): Promise<void> {
    const api = createApi({ ...loggedOptions(logged), database, migrate: "auto" });
    await api.models.Track.count();
    await api.close();
  }
  const copy = postgresUrl
    ? await postgresCopy(generate(), postgresUrl, name)
    : await sqliteCopy(generate(), undefined, (original) => migrate(sqlite(original)));
  if (postgresUrl) await migrate(postgres(copy.location));
  if (logged !== "Track") return copy;
  return {
    ...copy,
    async restore() {
      assert.ok(await copy.number("select count(*) from restmill_changes where actor = '1'") > 0, "Nothing was logged");
      await copy.restore();
      if (postgresUrl) await copy.number("with gone as (delete from restmill_changes) select 1");
    },
  };
}

export const changes: Section = {
  title: "The change log",
  contenders: [...onSqlite, ...onPostgres],
  requests,
  async run(settings) {
    const server = await onLoadCore(startPostgres);
    const placed = [
      ...onSqlite.map((one) => ({ ...one, copy: () => copyFor(one) })),
      ...onPostgres.map((one) => ({ ...one, copy: () => copyFor(one, server.url) })),
    ];
    const timings = await cleanUpAfter(() => race(placed, requests, settings), server.stop);
    // Two runs of the same server differ by a few percent, so that is what losing nothing can mean here.
    const verdicts = [onSqlite, onPostgres].flatMap(([plain, logged, other]) => [
      ...ratios(timings, logged, plain, { create: 0.7, patch: 0.7 }),
      ...ratios(timings, other, plain, { create: 0.95, patch: 0.95 }),
    ]);
    return findingsOf(timings, verdicts, settings);
  },
};
