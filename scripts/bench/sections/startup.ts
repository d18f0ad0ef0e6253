// How long `restmill serve` takes from its start to its first answer.
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import pg from "pg";
import { startPostgres } from "../../testing/postgres-server.ts";
import { newFolder } from "../copies.ts";
import { atMost, median, table, withSpread } from "../figures.ts";
import { outputOf, startServer } from "../processes.ts";
import { cleanUpAfter, progress, type Section, type Verdict } from "../section.ts";

const WAYS = {
  "as built": ["dist/src/cli/main.js", "serve"],
  "by `npm start`": ["scripts/launch.mjs", "scripts/start.ts"],
};

const LIKE_CHINOOK = { tables: 11, rows: 1400 };
const MANY = { tables: 500, rows: 100 };

/** Tables of ten columns, each with two foreign keys and an indexed timestamp. */
function schema(key: string, { tables, rows }: typeof MANY): string {
  return Array.from({ length: tables }, (_, i) => {
    const [parent, owner] = [Math.max(0, i - 1), i >> 3];
    return `create table t${i} (id ${key} primary key, parent_id integer references t${parent},
      owner_id integer references t${owner}, name varchar(80) not null, note text, price numeric(10, 2) default 0,
      active boolean default true, day date, created timestamp default current_timestamp, updated timestamp);
    create index t${i}_created on t${i} (created);
    with recursive n(i) as (select 1 union all select i + 1 from n where i < ${rows})
    insert into t${i} (name) select 'row ' || i from n;`;
  }).join("\n");
}

function sqliteFile(size: typeof MANY): string {
  const path = join(newFolder(), "tables.sqlite");
  const file = new DatabaseSync(path);
  file.exec(`begin; ${schema("integer", size)} commit`);
  file.close();
  return path;
}

async function secondsToAnswer(args: readonly string[]): Promise<number> {
  const started = performance.now();
  const server = await startServer([process.execPath, ...args, "--port=0"]);
  return await cleanUpAfter(async () => {
    const answer = await (await fetch(`${server.address}/api/t9s?include=parent`)).json();
    if (!answer.data?.length) throw new Error(`The server gave no rows: ${JSON.stringify(answer)}`);
    return (performance.now() - started) / 1000;
  }, server.stop);
}

export const startup: Section = {
  title: "The start of restmill serve",
  async run({ rounds }) {
    await outputOf(["npm", "run", "--silent", "prepare"]);
    const server = await startPostgres();
    const rows: string[][] = [];
    const verdicts: Verdict[] = [];

    async function measure(name: string, target: string, limit: number): Promise<void> {
      progress(`Starting on ${name}`);
      const row = [name];
      for (const [way, args] of Object.entries(WAYS)) {
        const times: number[] = [];
        for (let round = 0; round < rounds; round++) times.push(await secondsToAnswer([...args, target]));
        row.push(withSpread(times, 2));
        verdicts.push(atMost(`${name}, ${way}`, median(times), limit, "s", 2));
      }
      rows.push(row);
    }

    await cleanUpAfter(async () => {
      await measure("11 tables on SQLite", sqliteFile(LIKE_CHINOOK), 1);
      await measure("500 tables on SQLite", sqliteFile(MANY), 3);
      const client = new pg.Client(server.url);
      await client.connect();
      await client.query(schema("serial", MANY)).finally(() => client.end());
      await measure("500 tables on Postgres", server.url, 3);
    }, server.stop);
    return { text: `Seconds; medians of ${rounds}.\n\n${table(["Database", ...Object.keys(WAYS)], rows)}`, verdicts };
  },
};
