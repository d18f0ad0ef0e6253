// What the last cursor page of 1,000,000 rows costs, as a ratio to the first page.
import { sql } from "kysely";
import * as v from "valibot";
import { createApi, type Database, indexed, model, serial } from "restmill";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { startPostgres } from "../../testing/postgres-server.ts";
import { atMost, median, number, table } from "../figures.ts";
import { cleanUpAfter, progress, type Section } from "../section.ts";

const [ROWS, PAGE, ROUNDS] = [1_000_000, 100, 201];
const integer = v.pipe(v.number(), v.integer());
const Row = model("Row", {
  id: serial(),
  name: v.string(),
  rank: v.pipe(integer, indexed()),
  state: v.pipe(integer, indexed()),
  sparse: v.pipe(v.nullable(integer), indexed()),
}, { limits: { offset: ROWS } });

// A third of the rows share each state, ten share each rank, and one in a hundred has no value in `sparse`.
const FILL = sql`
  with recursive n(i) as (select cast(1 as bigint) union all select i + 1 from n where i < ${sql.lit(ROWS)})
  insert into "Row" (name, state, rank, sparse)
  select 'row ' || i, i % 3, i * 7919 % 100000, case when i % 100 > 0 then i * 7919 % 100000 end from n`;

const SORTS = {
  "id": "The key",
  "rank": "An indexed field",
  "-rank": "The same, descending",
  "state": "An indexed field with only three values",
  "sparse": "An indexed field, where the last page lies among 10,000 nulls",
  "-sparse": "The same, descending, where the first page does",
};

/** The ratio for each sort. */
async function measure(database: Database): Promise<number[]> {
  const api = createApi({ database, models: { Row }, migrate: "auto" });
  await FILL.execute(api.db);
  await sql`analyze`.execute(api.db);

  async function get(query: string) {
    const response = await api.fetch(new Request(`http://bench/api/rows?${query}`));
    if (!response.ok) throw new Error(`${query} gave ${await response.text()}`);
    return await response.json();
  }

  const ratios: number[] = [];
  for (const sort of Object.keys(SORTS)) {
    const start = `sort=${sort}&limit=${PAGE}&count=false`;
    const { nextCursor } = (await get(`${start}&offset=${ROWS - 2 * PAGE}`)).meta;
    const pages = [start, `${start}&cursor=${nextCursor}`];
    const { data, meta } = await get(pages[1]);
    if (data.length !== PAGE || meta.nextCursor !== null) throw new Error("This is not the last page");

    const times: number[][] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const [i, page] of pages.entries()) {
        const started = performance.now();
        await get(page);
        times[i].push(performance.now() - started);
      }
    }
    const [first, last] = times.map(median);
    progress(`sort=${sort}: the first page takes ${number(first, 2)} ms, and the last ${number(last, 2)} ms`);
    ratios.push(last / first);
  }
  await api.close();
  return ratios;
}

async function onPostgres(): Promise<number[]> {
  const server = await startPostgres();
  return await cleanUpAfter(() => measure(postgres(server.url)), server.stop);
}

const DATABASES = [
  { name: "sqlite", label: "SQLite", run: () => measure(sqlite(":memory:")) },
  { name: "pglite", label: "PGlite", run: () => measure(pglite()) },
  { name: "postgres", label: "Postgres", run: onPostgres },
];

export const cursors: Section = {
  title: "Cursors",
  choices: DATABASES.map(({ name }) => name),
  async run({ only }) {
    const chosen = DATABASES.filter(({ name }) => only?.includes(name) ?? true);
    const columns: number[][] = [];
    for (const { label, run } of chosen) {
      progress(`Filling ${label}`);
      columns.push(await run());
    }
    const rows = Object.values(SORTS).map((label, i) => [label, ...columns.map((ratios) => number(ratios[i], 1))]);
    return {
      text: table(["Sort", ...chosen.map(({ label }) => label)], rows),
      verdicts: chosen.map(({ label }, i) => atMost(`${label}: the worst of these`, Math.max(...columns[i]), 2, "", 2)),
    };
  },
};
