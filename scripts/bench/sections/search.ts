// A page of a search with its count, against a hand-written handler that uses the same index. Both are served by this
// process, in turns, and compared by their CPU time. The requests come from another process.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import pg from "pg";
import * as v from "valibot";
import { createApi, type Database, model, serial } from "restmill";
import { postgres } from "restmill/postgres";
import { search as searchPlugin, searchable } from "restmill/search";
import { sqlite } from "restmill/sqlite";
import { objectName } from "../../../src/plugins/search/fields.ts";
import { startPostgres } from "../../testing/postgres-server.ts";
import { atLeast, median, number, table } from "../figures.ts";
import { cleanUpAfter, progress, type Section } from "../section.ts";

const [ROWS, PAGE, ROUNDS, REQUESTS_PER_ROUND, WARM_UP] = [20_000, 20, 21, 10, 3000];
const text = v.pipe(v.string(), searchable());
const Post = model("Post", { id: serial(), title: text, body: text });
const [INDEX, TITLE] = [objectName("Post", "index"), objectName("title")];

const SEARCHES = { "w1500x": "A rare word", "w90x": "A common word", "w12x w15": "A word and a prefix" };

/** As in real text, a few words are very common and most are rare. */
function postsOf(count: number) {
  let seed = 1;
  const word = () => `w${Math.floor(20_000 ** ((seed = seed * 48271 % 2147483647) / 2147483647))}x`;
  const words = (length: number) => Array.from({ length }, word).join(" ");
  return Array.from({ length: count }, () => ({ title: words(5), body: words(40) }));
}

type Find = (words: string[]) => Promise<{ data: unknown; meta: unknown }> | { data: unknown; meta: unknown };

function byHandInSqlite(client: DatabaseSync): Find {
  const page = client.prepare(`select id, title, body from "Post"
    where id in (select rowid from "${INDEX}"(?1))
    order by instr("${TITLE}", ?2) = 0 or instr("${TITLE}", ?3) = 0, id limit ${PAGE}`);
  const count = client.prepare(`select count(*) as count from "${INDEX}"(?)`);
  return (words) => {
    const query = `${words.map((word) => `"${word}"`).join(" ")}*`;
    return {
      data: page.all(query, words.length > 1 ? ` ${words[0]} ` : " ", ` ${words.at(-1)}`),
      meta: count.get(query),
    };
  };
}

function byHandInPostgres(pool: pg.Pool): Find {
  const matching = `from "Post" where restmill_search @@ $1::tsquery`;
  const page =
    `select id::integer, title, body ${matching} order by not restmill_search @@ $2::tsquery, id limit ${PAGE}`;
  return async (words) => {
    const [anywhere, inTitle] = [[0, 1], [0]].map((fields) =>
      words.map((word, i) => `(${fields.map((n) => `'${n}:${word}'${i === words.length - 1 ? ":*" : ""}`).join("|")})`)
        .join("&")
    );
    const [data, meta] = await Promise.all([
      pool.query({ name: "page", text: page, values: [anywhere, inTitle] }),
      pool.query({ name: "count", text: `select count(*)::integer ${matching}`, values: [anywhere] }),
    ]);
    return { data: data.rows, meta: meta.rows[0] };
  };
}

/** The CPU time that has been used, in milliseconds, by this process and by any database server. */
type Clock = () => number;

const ownCpuTime: Clock = () => Object.values(process.cpuUsage()).reduce((a, b) => a + b) / 1000;

/** For each search: how many rows match, and restmill's rate as a ratio to the hand-written one. */
async function measure(database: Database, byHand: () => Promise<Find> | Find, clock: () => Promise<Clock>) {
  const api = createApi({ database, models: { Post }, plugins: [searchPlugin()], migrate: "auto" });
  await api.models.Post.createMany(postsOf(ROWS));
  const find = await byHand();
  const app = new Hono().get(
    "/api/posts",
    async (c) => c.json(await find(String(c.req.query("q")).toLowerCase().split(" "))),
  );

  const servers = [app, api].map((each) =>
    serve({ fetch: (request) => each.fetch(request), hostname: "127.0.0.1", port: 0 })
  );
  await Promise.all(servers.map((server) => once(server, "listening")));
  const sender = fork(new URL("../probes/sender.ts", import.meta.url));
  const results: { count: number; ratio: number }[] = [];
  for (const q of Object.keys(SEARCHES)) {
    const senders = servers.map((server) => async (times = 1) => {
      const { port } = Object(server.address());
      sender.send({ url: `http://127.0.0.1:${port}/api/posts?q=${encodeURIComponent(q)}&limit=${PAGE}`, times });
      return String((await once(sender, "message"))[0]);
    });
    const [theirs, ours] = [JSON.parse(await senders[0]()), JSON.parse(await senders[1]())];
    if (JSON.stringify([theirs.data, theirs.meta.count]) !== JSON.stringify([ours.data, ours.meta.count])) {
      throw new Error(`The two answers to ${q} differ`);
    }
    // The first search is the cheapest, so it also warms up the JIT compiler.
    if (results.length === 0) { for (const send of senders) await send(WARM_UP); }
    const now = await clock();
    const times: number[][] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const [i, send] of senders.entries()) {
        const started = now();
        await send(REQUESTS_PER_ROUND);
        times[i].push((now() - started) / REQUESTS_PER_ROUND);
      }
    }
    const [handWritten, restmill] = times.map(median);
    progress(`q=${q}: ${number(handWritten, 2)} ms by hand, and ${number(restmill, 2)} ms by restmill`);
    // Each round is compared by itself, as the speed of the machine drifts.
    results.push({ count: ours.meta.count, ratio: median(times[0].map((time, i) => time / times[1][i])) });
  }
  sender.kill();
  for (const server of servers) server.close();
  await api.close();
  return results;
}

async function onSqlite() {
  const folder = mkdtempSync(join(tmpdir(), "restmill-search-"));
  const client = new DatabaseSync(join(folder, "posts.db"));
  return await cleanUpAfter(
    () => measure(sqlite(client), () => byHandInSqlite(client), () => Promise.resolve(ownCpuTime)),
    () => Promise.resolve(client.close()).then(() => rmSync(folder, { recursive: true })),
  );
}

async function onPostgres() {
  const server = await startPostgres();
  // The server may stop before the pools' last connections have closed.
  const newPool = () => new pg.Pool({ connectionString: server.url, idleTimeoutMillis: 0 }).on("error", () => {});
  const [pool, other] = [newPool(), newPool()];
  const byHand = () => pool.query("vacuum analyze").then(() => byHandInPostgres(pool));
  async function clock(): Promise<Clock> {
    const { rows } = await pool.query("select pid from pg_stat_activity where backend_type = 'client backend'");
    const nanoseconds = (pid: number) => parseInt(readFileSync(`/proc/${pid}/schedstat`, "utf8"));
    return () => rows.reduce((sum, { pid }) => sum + nanoseconds(pid) / 1e6, ownCpuTime());
  }
  return await cleanUpAfter(
    () => measure(postgres(other), byHand, clock),
    () => Promise.all([pool.end(), other.end()]).then(server.stop),
  );
}

const DATABASES = [
  { name: "sqlite", label: "SQLite", run: onSqlite },
  { name: "postgres", label: "Postgres", run: onPostgres },
];

export const search: Section = {
  title: "Search",
  choices: DATABASES.map(({ name }) => name),
  async run({ only }) {
    const chosen = DATABASES.filter(({ name }) => only?.includes(name) ?? true);
    const columns: { count: number; ratio: number }[][] = [];
    for (const { run } of chosen) columns.push(await run());
    if (columns.length === 0) return undefined;
    const rows = Object.values(SEARCHES).map((label, i) => [
      label,
      number(columns[0][i].count),
      ...columns.map((results) => number(results[i].ratio, 2)),
    ]);
    return {
      text: table(["Search", "Matches", ...chosen.map(({ label }) => label)], rows),
      verdicts: chosen.map(({ label }, i) =>
        atLeast(`${label}: the worst of these`, Math.min(...columns[i].map(({ ratio }) => ratio)), 0.9)
      ),
    };
  },
};
