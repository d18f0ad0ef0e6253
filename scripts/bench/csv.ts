// The time and memory of `restmill import` and `restmill export`, for 100,000 rows and for 1,000,000.
// Its arguments name the databases: sqlite, postgres or pglite. The default is the first two.
import { spawnSync } from "node:child_process";
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { fileURLToPath } from "node:url";
import { PGlite } from "@electric-sql/pglite";
import pg from "pg";
import { startPostgres } from "../testing/postgres-server.ts";

const SIZES = [100_000, 1_000_000];
const MAIN = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url));
const TELL_MEMORY = `data:text/javascript,process.on("exit", () => console.error(process.resourceUsage().maxRSS))`;
const TABLES = SIZES.map((size) =>
  `create table sale${size} (id integer primary key, customer text not null, zip text, amount numeric(12, 2),
    quantity integer, day date, paid boolean not null, note text);`
).join("");

const folder = mkdtempSync(join(tmpdir(), "restmill-bench-"));
const fileOf = (size: number): string => join(folder, `${size}.csv`);

/** Writes the rows as an export does, so that the two files can be compared. */
function writeSales(size: number): void {
  writeFileSync(fileOf(size), "\ufeffid,customer,zip,amount,quantity,day,paid,note\r\n");
  for (let start = 1; start <= size; start += 10_000) {
    const lines = Array.from({ length: 10_000 }, (_, i) => {
      const id = start + i;
      const day = new Date(Date.UTC(2020, 0, id % 2000)).toISOString().slice(0, 10);
      const note = id % 5 === 0 ? '"Fragile, so ""this side up"""' : "";
      return `${[
        id,
        `Käufer ${id % 9973}`,
        `0${1000 + id % 9000}`,
        id % 99_991 / 100,
        id % 12,
        day,
        id % 3 > 0,
        note,
      ]}\r\n`;
    });
    appendFileSync(fileOf(size), lines.join(""));
  }
}

function run(args: string[]): { seconds: number; megabytes: number } {
  const started = performance.now();
  const { status, stderr } = spawnSync(process.execPath, [...process.execArgv, "--import", TELL_MEMORY, MAIN, ...args]);
  if (status !== 0) throw new Error(`restmill ${args[0]} failed: ${stderr}`);
  const kilobytes = Number(String(stderr).trim().split("\n").at(-1));
  return { seconds: (performance.now() - started) / 1000, megabytes: kilobytes * 1024 / 1e6 };
}

function measure(name: string, target: string): void {
  const tasks: Record<string, (size: number) => string[]> = {
    import: (size) => ["import", target, `sale${size}`, fileOf(size)],
    upsert: (size) => ["import", target, `sale${size}`, fileOf(size), "--upsert"],
    export: (size) => ["export", target, `sale${size}`, "--force", "--out", `${fileOf(size)}.out`],
  };
  for (const [task, argsFor] of Object.entries(tasks)) {
    const results = SIZES.map((size) => run(argsFor(size)));
    const figures = results.map(({ seconds, megabytes }, i) => {
      return `${SIZES[i]} rows ${seconds.toFixed(1)} s ${megabytes.toFixed(0)} MB`;
    });
    console.log([name, task, ...figures, `ratio ${(results[1].seconds / results[0].seconds).toFixed(1)}`].join("\t"));
  }
  for (const file of SIZES.map(fileOf)) {
    if (!readFileSync(file).equals(readFileSync(`${file}.out`))) throw new Error("The export is not what was imported");
  }
}

const DATABASES: Record<string, () => void | Promise<void>> = {
  sqlite() {
    const path = join(folder, "sales.db");
    const database = new DatabaseSync(path);
    database.exec(TABLES);
    database.close();
    measure("sqlite", path);
  },
  async postgres() {
    const server = await startPostgres();
    try {
      const client = new pg.Client(server.url);
      await client.connect();
      await client.query(TABLES).finally(() => client.end());
      measure("postgres", server.url);
    } finally {
      await server.stop();
    }
  },
  async pglite() {
    const path = join(folder, "pglite");
    const database = new PGlite(path);
    await database.exec(TABLES).finally(() => database.close());
    measure("pglite", path);
  },
};

try {
  for (const size of SIZES) writeSales(size);
  const named = process.argv.slice(2);
  for (const name of named.length > 0 ? named : ["sqlite", "postgres"]) await DATABASES[name]();
} finally {
  rmSync(folder, { recursive: true, force: true });
}
