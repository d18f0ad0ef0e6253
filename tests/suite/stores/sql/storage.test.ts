import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, indexed, model, serial, unique } from "restmill";
import { Post, User } from "../../../../examples/blog/models.ts";
import { Sample } from "../../../fixtures/every-type.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { PREPARING, WITH_SQL } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());

async function indexesOf({ sql, family }: Context, table: string) {
  const rows = await sql(
    family === "postgres"
      ? `select indexdef as sql from pg_indexes where tablename = '${table}' and indexname not like '%pkey'`
      : `select sql from sqlite_master where type = 'index' and tbl_name = '${table}'`,
  );
  const summary = (text: string) =>
    `${/unique/i.test(text) ? "unique " : ""}${/\((.*)\)/.exec(text)![1].replaceAll('"', "")}`;
  return rows.map((row) => summary(row.sql as string)).sort();
}

// This is the stored format, as docs/storage.md gives it. A change here needs a migration.
eachDatabase("each type is stored as the docs say", async ({ open, sql, family }) => {
  const stored: Record<string, [given: unknown, postgres: string, sqlite: string, quoted: string]> = {
    text: ["a", "text", "text", "'a'"],
    integer: [5, "bigint", "integer", "5"],
    number: [0.5, "double precision", "real", "0.5"],
    bigint: ["9007199254740993", "bigint", "bigint", "9007199254740993"],
    price: [0.99, "numeric(15,2)", "decimal(15, 2)", "0.99"],
    exact: ["-1.5", "numeric(30,10)", "decimal text(30, 10)", "'-1.5000000000'"],
    flag: [true, "boolean", "boolean", "1"],
    at: ["2024-01-01T00:00:00Z", "timestamp(3) with time zone", "datetime", "'2024-01-01T00:00:00.000Z'"],
    day: ["2024-01-01", "date", "date", "'2024-01-01'"],
    uuid: ["9E107D9D-372B-4682-8BD8-1D3542A419D6", "uuid", "uuid text", "'9e107d9d-372b-4682-8bd8-1d3542a419d6'"],
    size: ["small", "text", "text", "'small'"],
    anything: [{ a: 1 }, "json", "json text", `'{"a":1}'`],
    blob: ["AP8=", "bytea", "blob", "X'00FF'"],
  };
  await open({ Sample }).data(
    "POST /api/samples",
    Object.fromEntries(Object.entries(stored).map(([name, [given]]) => [name, given])),
  );
  for (const [name, [, postgres, sqlite, quoted]] of Object.entries(stored)) {
    if (family === "postgres") {
      const query =
        `select format_type(atttypid, atttypmod) as type from pg_attribute where attrelid = '"Sample"'::regclass and attname = $1`;
      assert.deepEqual(await sql(query, [name]), [{ type: postgres }]);
    } else {
      const query =
        `select lower(type) as type, quote("Sample"."${name}") as quoted from "Sample", pragma_table_info('Sample') where name = ?`;
      assert.deepEqual(await sql(query, [name]), [{ type: sqlite, quoted }]);
    }
  }
}, WITH_SQL);

eachDatabase("by default the schema is not touched", async ({ open, sql, logged }) => {
  assert.equal((await open({ User, Post }, { migrate: undefined }).send("GET /api/users")).status, 500);
  logged.pop();
  await assert.rejects(sql(`select * from "User"`), /no such table|does not exist/);
}, WITH_SQL);

eachDatabase("createApi does no I/O", async ({ open, watch }) => {
  const traffic = await watch(async () => {
    open({ User, Post });
    await new Promise((resolve) => setTimeout(resolve, 10));
  });
  assert.deepEqual(traffic, { statements: [], prepared: 0, roundTrips: 0 });
});

eachDatabase("migrate auto adds missing tables and indexes, and keeps the rows", async (context) => {
  const fields = { id: serial(), a: v.string(), b: v.string(), c: integer };
  await context.open({ Thing: model("Thing", fields) }).data("POST /api/things", { a: "a", b: "b", c: 1 });
  await context.sql(`create index by_hand on "Thing" (b, c)`);

  const Thing = model("Thing", { ...fields, a: v.pipe(v.string(), unique()), b: v.pipe(v.string(), indexed()) }, {
    unique: [["b", "a"]],
    indexes: [["c", "a"]],
  });
  const Part = model("Part", { id: serial(), thingId: integer }, {
    relations: { thing: belongsTo("Thing", "thingId") },
  });
  const key = context.family === "postgres" ? ", id" : "";
  for (let run = 0; run < 2; run++) {
    assert.equal(await context.open({ Part, Thing }).data("GET /api/things/count"), 1);
    assert.deepEqual(await indexesOf(context, "Thing"), ["b, c", `c, a${key}`, "unique a", "unique b, a"]);
    assert.deepEqual(await indexesOf(context, "Part"), [`thingId${key}`]);
  }
}, WITH_SQL);

eachDatabase("APIs that start together make tables that refer to each other once", async ({ open, sql, family }) => {
  const refers = (name: string, other: string) =>
    model(name, { id: serial(), otherId: v.nullable(integer) }, { relations: { other: belongsTo(other, "otherId") } });
  const apis = Array.from({ length: 6 }, () => open({ Hen: refers("Hen", "Egg"), Egg: refers("Egg", "Hen") }));
  await Promise.all(apis.map(({ data }) => data("POST /api/hens", {})));
  assert.equal(await apis[0].data("GET /api/hens/count"), 6);
  assert.equal((await apis[0].send("POST /api/eggs", { otherId: 99 })).status, 409);
  if (family === "postgres") assert.equal((await sql("select 1 from pg_constraint where contype = 'f'")).length, 2);
});

eachDatabase("a shape of query is prepared once, and its values are only bound", async ({ open, watch }) => {
  const { data } = open({ User, Post });
  const requests = async (n: number) => {
    await data("POST /api/users", { email: `marker${n}@example.com` });
    await data(`GET /api/users?email=marker${n}&id:in=${Array.from({ length: n }, (_, i) => i)}&limit=${n}&page=${n}`);
    await data(`PATCH /api/users/${n}`, { email: `marker${n}@example.org` });
  };
  await requests(1);
  const { prepared, statements } = await watch(async () => {
    for (let n = 2; n < 6; n++) await requests(n);
  });
  assert.equal(prepared, 0);
  assert.equal(statements.length, 4 * 4);
  assert.ok(statements.every(({ sql }) => !sql.includes("marker")));
}, PREPARING);

eachDatabase("ever-new shapes of query do not pile up", async ({ open, watch, family }) => {
  const names = Array.from({ length: 10 }, (_, i) => `f${i}`);
  const Wide = model("Wide", { id: serial(), ...Object.fromEntries(names.map((name) => [name, v.nullable(integer)])) });
  const { api, data } = open({ Wide });
  const shape = (n: number) =>
    data(`GET /api/wides/count?${names.filter((_, i) => n >> i & 1).map((name) => `${name}=1`).join("&")}`);
  // PGlite is shared between tests, so it may hold statements already.
  const held = async () =>
    family === "postgres"
      ? (await api.db.selectFrom("pg_prepared_statements" as never).select("name" as never).execute()).length
      : 0;
  const before = await held();
  await shape(0);
  for (let n = 1; n < 1024; n++) await shape(n);
  assert.equal((await watch(() => shape(1))).prepared, 1);
  assert.equal((await watch(() => shape(1023))).prepared, 0);
  const added = await held() - before;
  assert.ok(added <= 502, `${added} more statements are held`);
}, PREPARING);
