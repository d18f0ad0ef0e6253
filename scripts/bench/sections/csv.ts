// The time and memory of `restmill import` and `restmill export`, for 100,000 rows and for 1,000,000.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import pg from "pg";
import { startPostgres } from "../../testing/postgres-server.ts";
import { newFolder } from "../copies.ts";
import { atLeast, atMost, number, table } from "../figures.ts";
import { outputOf, RUNTIMES } from "../processes.ts";
import { cleanUpAfter, progress, type Section, type Verdict } from "../section.ts";

const SIZES = [100_000, 1_000_000];
const CHUNK = 10_000;
const MEGABYTES = 300;

/** Ten times the rows should take about ten times as long. */
const ABOUT_TEN = 12;

/** The least speed of an import, as a share of that of a hand-written parse and insert. */
const OF_HAND_WRITTEN = 0.5;

const TABLES = [...SIZES, "ByHand"].map((suffix) =>
  `create table sale${suffix} (id integer primary key, customer text not null, zip text, amount numeric(12, 2),
    quantity integer, day date, paid boolean not null, note text);`
).join("");

function lineOf(id: number): string {
  const day = new Date(Date.UTC(2020, 0, id % 2000)).toISOString().slice(0, 10);
  const note = id % 5 === 0 ? '"Fragile, so ""this side up"""' : "";
  const cells = [id, `Käufer ${id % 9973}`, `0${1000 + id % 9000}`, id % 99_991 / 100, id % 12, day, id % 3 > 0, note];
  return `${cells}\r\n`;
}

/** Writes the rows as an export does, so that the two files can be compared. */
function writeSales(size: number): string {
  const file = join(newFolder(), "sales.csv");
  writeFileSync(file, "\ufeffid,customer,zip,amount,quantity,day,paid,note\r\n");
  for (let start = 1; start <= size; start += CHUNK) {
    appendFileSync(file, Array.from({ length: CHUNK }, (_, i) => lineOf(start + i)).join(""));
  }
  return file;
}

async function timed(script: string, args: string[]): Promise<{ seconds: number; megabytes: number }> {
  const started = performance.now();
  const output = await outputOf([
    ...RUNTIMES.node,
    "--import=./scripts/bench/probes/peak-memory.ts",
    script,
    ...args,
  ]);
  const kilobytes = Number(output.trim().split("\n").at(-1));
  return { seconds: (performance.now() - started) / 1000, megabytes: kilobytes * 1024 / 1e6 };
}

const command = (args: string[]) => timed("src/cli/main.ts", args);

const TASKS: Record<string, (target: string, table: string, file: string) => string[]> = {
  import: (target, table, file) => ["import", target, table, file],
  upsert: (target, table, file) => ["import", target, table, file, "--upsert"],
  export: (target, table, file) => ["export", target, table, "--force", "--out", `${file}.out`],
};

type Measure = (target: string) => Promise<void>;

async function onSqlite(measure: Measure): Promise<void> {
  const path = join(newFolder(), "sales.sqlite");
  const database = new DatabaseSync(path);
  database.exec(TABLES);
  database.close();
  await measure(path);
}

async function onPostgres(measure: Measure): Promise<void> {
  const server = await startPostgres();
  await cleanUpAfter(async () => {
    const client = new pg.Client(server.url);
    await client.connect();
    await client.query(TABLES).finally(() => client.end());
    await measure(server.url);
  }, server.stop);
}

async function onPglite(measure: Measure): Promise<void> {
  const { PGlite } = await import("@electric-sql/pglite");
  const path = join(newFolder(), "pglite");
  const database = new PGlite(path);
  await database.exec(TABLES).finally(() => database.close());
  await measure(path);
}

const DATABASES = [
  { name: "sqlite", label: "SQLite", open: onSqlite },
  { name: "postgres", label: "Postgres", open: onPostgres },
  { name: "pglite", label: "PGlite", open: onPglite },
];

export const csv: Section = {
  title: "CSV import and export",
  choices: DATABASES.map(({ name }) => name),
  onlyByName: true,
  // PGlite holds the database within the command's process, so it is measured only on request.
  async run({ only = ["sqlite", "postgres"] }) {
    const files = SIZES.map(writeSales);
    const rows: string[][] = [];
    const verdicts: Verdict[] = [];

    async function measure(label: string, target: string): Promise<void> {
      for (const [task, argsFor] of Object.entries(TASKS)) {
        const what = `${label}, ${task}`;
        progress(what);
        const small = await command(argsFor(target, `sale${SIZES[0]}`, files[0]));
        const large = await command(argsFor(target, `sale${SIZES[1]}`, files[1]));
        rows.push([what, ...[small, large].map((one) => `${number(one.seconds, 1)} s, ${number(one.megabytes)} MB`)]);
        verdicts.push(atMost(`${what}: memory`, large.megabytes, MEGABYTES, "MB", 0));
        verdicts.push(atMost(`${what}: ratio of the times`, large.seconds / small.seconds, ABOUT_TEN));
        if (task !== "import" || label === "PGlite") continue;
        const byHand = await timed("scripts/bench/probes/import-by-hand.ts", [target, "saleByHand", files[1]]);
        rows.push([`${what} by hand`, "", `${number(byHand.seconds, 1)} s, ${number(byHand.megabytes)} MB`]);
        verdicts.push(atLeast(`${what}: of hand-written`, byHand.seconds / large.seconds, OF_HAND_WRITTEN));
      }
      const differs = (file: string) => !readFileSync(file).equals(readFileSync(`${file}.out`));
      if (files.some(differs)) throw new Error("The export is not what was imported");
    }

    for (const { name, label, open } of DATABASES) {
      if (only.includes(name)) await open((target) => measure(label, target));
    }
    return { text: table(["Command", ...SIZES.map((size) => `${number(size)} rows`)], rows), verdicts };
  },
};
