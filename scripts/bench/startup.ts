// How long `restmill serve` takes from its start to its first answer. Give the path of Chinook to measure that too:
// node scripts/launch.mjs scripts/bench/startup.ts [chinook.sqlite]
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { DatabaseSync } from "node:sqlite";
import pg from "pg";
import { startPostgres } from "../testing/postgres-server.ts";

const [TABLES, ROWS, ROUNDS] = [500, 100, 5];
const ROOT = join(import.meta.dirname, "../..");
const WAYS = {
  "npm start": [join(ROOT, "scripts/launch.mjs"), "scripts/start.ts"],
  "built": [join(ROOT, "dist/src/cli/main.js"), "serve"],
};

/** Tables of ten columns, each with two foreign keys and an indexed timestamp. */
function schema(key: string): string {
  return Array.from({ length: TABLES }, (_, i) => {
    const [parent, owner] = [Math.max(0, i - 1), i >> 3];
    return `create table t${i} (id ${key} primary key, parent_id integer references t${parent},
      owner_id integer references t${owner}, name varchar(80) not null, note text, price numeric(10, 2) default 0,
      active boolean default true, day date, created timestamp default current_timestamp, updated timestamp);
    create index t${i}_created on t${i} (created);
    with recursive n(i) as (select 1 union all select i + 1 from n where i < ${ROWS})
    insert into t${i} (name) select 'row ' || i from n;`;
  }).join("\n");
}

async function firstAnswer(args: string[], path: string): Promise<number> {
  const started = performance.now();
  const server = spawn(process.execPath, [...args, "--port", "0"], { stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(server, "exit");
  try {
    for await (const line of createInterface(server.stdout)) {
      const response = await fetch(line.replace("Listening on ", "") + path);
      if ((await response.json()).data.length > 0) return performance.now() - started;
    }
    throw new Error("The server gave no rows");
  } finally {
    server.kill("SIGINT");
    await ended;
  }
}

async function measure(name: string, target: string, path: string): Promise<void> {
  for (const [way, args] of Object.entries(WAYS)) {
    const times: number[] = [];
    for (let round = 0; round < ROUNDS; round++) times.push(Math.round(await firstAnswer([...args, target], path)));
    console.log(`${name}\t${way}\tfirst ${times[0]} ms\tmedian ${times.toSorted((a, b) => a - b)[ROUNDS >> 1]} ms`);
  }
}

const build = spawn("npm", ["run", "--silent", "prepare"], { cwd: ROOT, stdio: "inherit" });
if ((await once(build, "exit"))[0] !== 0) throw new Error("The build failed");

const folder = mkdtempSync(join(tmpdir(), "restmill-bench-"));
const server = await startPostgres();
try {
  if (process.argv[2]) {
    writeFileSync(join(folder, "chinook.db"), readFileSync(process.argv[2]));
    await measure("Chinook, SQLite", join(folder, "chinook.db"), "/api/tracks?include=album");
  }
  const file = new DatabaseSync(join(folder, "many.db"));
  file.exec(`begin; ${schema("integer")} commit`);
  file.close();
  await measure(`${TABLES} tables, SQLite`, join(folder, "many.db"), "/api/t9s?include=parent");

  const client = new pg.Client(server.url);
  await client.connect();
  await client.query(schema("serial")).finally(() => client.end());
  await measure(`${TABLES} tables, Postgres`, server.url, "/api/t9s?include=parent");
} finally {
  await server.stop();
  rmSync(folder, { recursive: true, force: true });
}
