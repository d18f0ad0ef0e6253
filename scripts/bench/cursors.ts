// `npm run bench`: what the last cursor page of 1,000,000 rows costs, as a ratio to the first page.
import { sql } from "kysely";
import * as v from "valibot";
import { createApi, type Database, indexed, model, serial } from "restmill";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { startPostgres } from "../testing/postgres-server.ts";

const [ROWS, PAGE, ROUNDS] = [1_000_000, 100, 201];
const integer = v.pipe(v.number(), v.integer());
const Row = model("Row", {
  id: serial(),
  name: v.string(),
  rank: v.pipe(integer, indexed()),
  state: v.pipe(integer, indexed()),
  sparse: v.pipe(v.nullable(integer), indexed()),
}, { limits: { offset: ROWS } });

async function measure(name: string, database: Database): Promise<void> {
  const api = createApi({ database, models: { Row }, migrate: "auto" });
  // A third of the rows share each state, ten share each rank, and one in a hundred has no value in `sparse`.
  await sql`with recursive n(i) as (select cast(1 as bigint) union all select i + 1 from n where i < ${sql.lit(ROWS)})
    insert into "Row" (name, state, rank, sparse)
    select 'row ' || i, i % 3, i * 7919 % 100000, case when i % 100 > 0 then i * 7919 % 100000 end from n`.execute(
    api.db,
  );
  await sql`analyze`.execute(api.db);

  for (const sort of ["id", "rank", "-rank", "sparse", "-sparse", "state"]) {
    const get = async (rest: string) =>
      await (await api.fetch(new Request(`http://bench/api/rows?sort=${sort}&limit=${PAGE}&count=false${rest}`)))
        .json();
    const pages = ["", `&cursor=${(await get(`&offset=${ROWS - 2 * PAGE}`)).meta.nextCursor}`];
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
    const [first, last] = times.map((list) => list.sort((a, b) => a - b)[ROUNDS >> 1]);
    console.log(
      `${name}\tsort=${sort}\tfirst ${first.toFixed(2)} ms\tlast ${last.toFixed(2)} ms\tratio ${
        (last / first).toFixed(2)
      }`,
    );
  }
  await api.close();
}

await measure("sqlite", sqlite(":memory:"));
await measure("pglite", pglite());
const server = await startPostgres();
await measure("postgres", postgres(server.url)).finally(server.stop);
