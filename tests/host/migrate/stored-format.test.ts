// Databases that release 0.1.0 wrote, which every later release must open. A new format gets a folder of its own.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { verifyPassword } from "restmill/auth";
import { migrationStatus } from "restmill/migrate";
import { migrations, models } from "../../fixtures/format-1/models.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";
import { uses } from "../../support/host.ts";
import type { DatabaseName } from "../../support/test-database.ts";

// PGlite takes seconds to start, so it only stands in where there is no server.
const DATABASES: DatabaseName[] = ["sqlite", "libsql", uses("postgres") ? "postgres" : "pglite"];

const FULL = {
  text: 'Zoë\'s "0666" 😀',
  integer: -9007199254740991,
  wide: "9223372036854775807",
  number: 0.30000000000000004,
  bigint: "-9007199254740993",
  price: 9999999999999.99,
  exact: "-12345678901234567890.0123456789",
  flag: true,
  at: "2024-02-29T13:00:00.500Z",
  seconds: "1969-12-31T23:59:59.000Z",
  micros: "2024-02-29T13:00:00.123456Z",
  unix: "2021-01-01T00:00:00.000Z",
  unixMs: "2021-01-01T00:00:00.007Z",
  day: "2024-02-29",
  uuid: "9e107d9d-372b-4682-8bd8-1d3542a419d6",
  size: "large",
  anything: { z: [1, null, "x"], a: { b: false } },
  tags: ["a,b", ""],
  blob: "AP8Q",
};
const EMPTY = Object.fromEntries(Object.keys(FULL).map((name) => [name, null]));
const OWNER = {
  id: 1,
  ref: "e4d909c2-90d0-4b1c-a068-ffaddf22cbd0",
  name: "Ada",
  role: "user",
  createdAt: "2026-01-02T03:04:05.678Z",
  updatedAt: "2026-01-02T03:04:05.678Z",
};

const SCHEMA = {
  sqlite: "select sql from sqlite_master order by name",
  postgres: `select concat_ws(' ', table_name, column_name, data_type, is_nullable, column_default) as sql
    from information_schema.columns where table_schema = 'public'
    union all select indexdef from pg_indexes where schemaname = 'public'
    union all select pg_get_constraintdef(oid) from pg_constraint where connamespace = 'public'::regnamespace
    order by 1`,
};

async function restore({ sql, family, open }: Context) {
  const dump = readFileSync(new URL(`../../fixtures/format-1/${family}.sql`, import.meta.url), "utf8");
  for (const statement of dump.split(/;\n/).filter((text) => text.trim())) await sql(statement);
  const client = open(models, { idempotency: true });
  const request = (path: string, init?: RequestInit) => client.api.fetch(new Request(`http://test/api/${path}`, init));
  return { ...client, request };
}

for (const ledger of ["with", "without"]) {
  eachDatabase(`format 1 opens unchanged, ${ledger} its ledger, and gives its values`, async (context) => {
    const { data } = await restore(context);
    if (ledger === "without") await context.sql("drop table restmill_migrations");
    const schema = () => context.sql(SCHEMA[context.family as keyof typeof SCHEMA]);
    const before = await schema();

    assert.deepEqual(await data("GET /api/samples"), [{ id: 1, ...FULL }, { id: 2, ...EMPTY, flag: false }]);
    assert.deepEqual(await data("GET /api/owners/1?include=samples"), { ...OWNER, samples: [{ id: 1, ...FULL }] });
    assert.deepEqual(await schema(), before);
  }, DATABASES);
}

eachDatabase("format 1 is found by filters, and is written on", async (context) => {
  const { data, send } = await restore(context);
  for (const [name, value] of Object.entries(FULL).filter(([, value]) => typeof value !== "object")) {
    const found = await data("POST /api/samples/search", { where: { [name]: value }, select: ["id"] });
    assert.deepEqual(found, [{ id: 1 }], name);
  }
  assert.equal((await send("POST /api/samples", FULL)).status, 409);
  // Row 3 was deleted, and its id is not given again. Postgres has spent one more on the refusal.
  assert.equal((await data("POST /api/samples", {})).id, context.family === "postgres" ? 5 : 4);
  await data("DELETE /api/samples/1");
  assert.deepEqual(await data("GET /api/shares"), []);
}, DATABASES);

eachDatabase("format 1 keeps its ledger, password hash and idempotency key", async (context) => {
  const { api, request } = await restore(context);
  const applied = ["0001_trim_names.sql"];
  assert.deepEqual(await migrationStatus(api, migrations), { applied, pending: [], edited: [], missing: [] });
  assert.ok(await verifyPassword("correct horse", (await api.models.Owner.findOne(1))!.passwordHash));

  const headers = { "content-type": "application/json", "idempotency-key": "first" };
  const again = await request("samples", { method: "POST", headers, body: '{"flag":false}' });
  assert.deepEqual(
    [again.status, again.headers.get("idempotent-replayed"), again.headers.get("location"), await again.json()],
    [201, "true", "../api/samples/2", { data: { id: 2, ...EMPTY, flag: false } }],
  );
}, DATABASES);

eachDatabase("a cursor and an ETag that a caller got with format 1 still hold", async (context) => {
  const { data, request } = await restore(context);
  assert.deepEqual(
    await data(
      "GET /api/samples?sort=at&select=id&cursor=MGNhZjVmZWVhMWNkMGZkN1siMjAyNC0wMi0yOVQxMzowMDowMC41MDBaIiwxXQ",
    ),
    [{ id: 2 }],
  );
  assert.equal((await request("samples/1", { headers: { "if-none-match": '"9077ada8ce6fba36"' } })).status, 304);
}, DATABASES);
