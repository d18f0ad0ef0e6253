// Sends requests about rows of 1 MB, and prints a line for each. `node large-rows.ts <database> <source>`
import process from "node:process";
import { sql } from "kysely";
import * as v from "valibot";
import { belongsTo, bytes, createApi, hasMany, json, manyToMany, model, primary, serial, unique } from "restmill";
import { libsql } from "restmill/libsql";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";

const [name, source] = process.argv.slice(2);
const integer = v.pipe(v.number(), v.integer());
const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i + 1));
const keyed = { id: serial(), code: v.pipe(integer, unique()), likes: v.optional(integer, 0) };
const cells = times(90, (i) => `n${i}`);

const api = createApi({
  database: name === "libsql" ? libsql({ url: source }) : { sqlite, postgres, pglite }[name as "sqlite"](source),
  migrate: "auto",
  bulk: true,
  idempotency: true,
  models: {
    Post: model("Post", { ...keyed, body: v.optional(v.string(), "") }, {
      relations: { comments: hasMany("Comment", "postId") },
      hooks: { delete: { before() {} } },
    }),
    Comment: model("Comment", { id: serial(), postId: integer }, { relations: { post: belongsTo("Post", "postId") } }),
    Tree: model("Tree", { ...keyed, nodes: json(v.nullable(v.unknown())) }),
    Scan: model("Scan", { ...keyed, image: v.nullable(bytes()) }),
    Wide: model("Wide", { id: serial(), shelfId: integer, ...Object.fromEntries(cells.map((n) => [n, v.number()])) }),
    Shelf: model("Shelf", { id: serial() }, {
      relations: { wides: hasMany("Wide", "shelfId"), posts: manyToMany("Post", { through: "Pin" }) },
    }),
    Pin: model("Pin", { shelfId: v.pipe(integer, primary()), postId: v.pipe(integer, primary()) }, {
      relations: { shelf: belongsTo("Shelf", "shelfId"), post: belongsTo("Post", "postId") },
    }),
  },
});

const upTo = (count: number) =>
  sql.raw(`(with recursive n(i) as (select 1 union all select i + 1 from n where i < ${count}) select i from n) as n`);
const isPostgres = name === "postgres" || name === "pglite";
// One character beyond Latin-1 doubles the memory of a string, and no JSON takes more than empty objects.
const [body, nodes] = ["€".padEnd(999_990, "x"), `[${"{},".repeat(333_000)}{}]`];
for (
  const statement of [
    sql`insert into "Post" (code, body) select i, cast(i as text) || ${body} from ${upTo(300)} order by i`,
    sql`insert into "Comment" ("postId") select case when i <= 1000 then 1 else i - 1000 end from ${
      upTo(1300)
    } order by i`,
    sql`insert into "Tree" (code, nodes) select i, ${isPostgres ? sql`cast(${nodes} as json)` : nodes} from ${
      upTo(40)
    }`,
    sql`insert into "Scan" (code, image) select i, ${new Uint8Array(750_000)} from ${upTo(100)}`,
    sql`insert into "Shelf" (id) select i from ${upTo(300)}`,
    sql`insert into "Pin" ("shelfId", "postId") select i, 1 from ${upTo(300)}`,
    sql`insert into "Wide" ("shelfId", ${sql.raw(cells.join())})
      select case when i <= 17000 then 1 else 2 end, ${sql.raw(cells.map(() => "i + 0.123456789").join())} from ${
      upTo(49_000)
    }`,
  ]
) await statement.execute(api.db);

type Sent = [expected: number, request: string, body?: unknown, headers?: Record<string, string>];
const batch = (count: number, part: (i: number) => object) => ({ requests: times(count, part) });
const patches = (count: number, path: string) =>
  batch(count, (id) => ({ method: "PATCH", path: `${path}/${id}`, body: { likes: 1 } }));
const upserts = (count: number) => times(count, (code) => ({ code, likes: 2 }));

const REQUESTS: Sent[] = [
  [200, "GET /posts?limit=65"],
  [400, "GET /posts?limit=1000"],
  [400, "POST /posts/search", { sort: "-likes" }],
  [200, "GET /trees?limit=2"],
  [400, "GET /trees?limit=30"],
  [200, "GET /scans?limit=42"],
  [400, "GET /scans"],
  [200, "GET /comments?limit=300&include=post"],
  [200, "HEAD /posts/1?include=comments.post"],
  [400, "GET /comments?id:gt=1000&limit=1000&include=post"],
  [400, "GET /shelves?limit=300&include=posts"],
  [200, "GET /shelves/1?include=wides"],
  [400, "GET /shelves?include=wides"],
  [200, "GET /posts/1/comments?limit=300&include=post"],
  [200, "GET /posts/distinct/body?limit=65"],
  [400, "GET /posts/distinct/body"],
  [400, "GET /posts/aggregate?group=body"],
  [400, "GET /comments/distinct/post.body?id:gt=1000"],
  [200, "POST /batch", patches(65, "/posts")],
  [400, "POST /batch", patches(100, "/posts")],
  [400, "POST /batch", patches(40, "/trees")],
  [400, "POST /batch", batch(100, () => ({ method: "GET", path: "/posts?limit=20" }))],
  [400, "POST /batch", batch(100, () => ({ method: "GET", path: "/trees/1" }))],
  [200, "POST /posts?api:upsert=code", upserts(65)],
  [400, "POST /posts?api:upsert=code", upserts(300)],
  [400, "POST /trees?api:upsert=code", upserts(40)],
  [200, "POST /posts?api:upsert=code", upserts(8), { "idempotency-key": "few" }],
  [400, "POST /posts?api:upsert=code", upserts(65), { "idempotency-key": "many" }],
  [200, "GET /posts?format=csv"],
  [200, "GET /trees?format=jsonl"],
  [200, "GET /comments?format=csv&include=post&limit=300"],
  [200, "PATCH /posts?id:gt=0&confirm=true", { body }],
  [400, "DELETE /posts?id:gt=0&confirm=true"],
  [200, "DELETE /scans?id:gt=0&confirm=true"],
];

for (const [expected, request, sent, headers] of REQUESTS) {
  const [method, path] = request.split(" ");
  const response = await api.fetch(
    new Request(`http://localhost/api${path}`, {
      method,
      body: JSON.stringify(sent),
      headers: { "content-type": "application/json", ...headers },
    }),
  );
  const problem = response.ok ? undefined : await response.text();
  let length = 0;
  if (response.ok) { for await (const chunk of response.body ?? []) length += chunk.length; }
  console.log(JSON.stringify({ request, expected, status: response.status, problem, length }));
}
await api.close();
