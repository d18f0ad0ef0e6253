import assert from "node:assert/strict";
import {
  type CatalogueQuery,
  type DatabaseCatalogue,
  type ExistingTable,
  labelOf,
} from "../../../src/adopt/catalogue.ts";
import { describe, modelsOf } from "../../../src/adopt/describe.ts";
import { readPostgres } from "../../../src/adopt/postgres.ts";
import { readSqlite } from "../../../src/adopt/sqlite.ts";
import { FRAMEWORKS } from "../../fixtures/frameworks/mod.ts";
import { readEveryWay } from "../../support/adopted.ts";
import { upload } from "../../support/csv.ts";
import { type Context, eachDatabase } from "../../support/harness.ts";

type Row = Record<string, unknown>;

const quote = (name: string) => `"${name.replaceAll('"', '""')}"`;
const nameOf = ({ schema, name }: ExistingTable) => [schema ?? [], name].flat().map(quote).join(".");

/** Serves a schema with inserts into its keyless tables turned on. Tables come after those that they refer to. */
async function serve({ family, sql, open }: Context, statements: readonly string[]) {
  for (const statement of statements) await sql(statement);
  const query = ((text, ...parameters) => sql(text, parameters)) as CatalogueQuery;
  const catalogue: DatabaseCatalogue = await (family === "sqlite" ? readSqlite(query) : readPostgres(query));
  const description = describe(catalogue, { keylessInserts: true });
  assert.equal(description.models.length, catalogue.tables.length, description.notes.join("\n"));
  const client = open(modelsOf(description), { migrate: false, bulk: true });
  const paths: Record<string, string> = await client.data("GET /api/$models");
  for (const name in paths) paths[name] = paths[name].replace("..", "");

  const depth = ({ foreignKeys }: ExistingTable): number =>
    Math.max(
      0,
      ...foreignKeys.map(({ target }) =>
        1 + depth(catalogue.tables.find((table) => labelOf(table) === labelOf(target))!)
      ),
    );
  const tables = catalogue.tables.map((table, i) => {
    const { name } = description.models[i];
    const key = table.key.length > 0 ? table.key : table.indexes.find(({ unique }) => unique)?.columns ?? [];
    const pathOf = (row: Row) => `${paths[name]}/${key.map((column) => encodeURIComponent(String(row[column])))}`;
    return { table, name, path: paths[name], key, pathOf };
  }).sort((a, b) => depth(a.table) - depth(b.table));
  return { ...client, paths, notes: description.notes, tables };
}

/** Each row as the database itself spells it. A new row's JSON is spelled anew, so that can be left out. */
async function stored({ family, sql }: Context, table: ExistingTable, { json = true } = {}): Promise<string[]> {
  const cells = table.columns.filter(({ type }) => json || type.kind !== "json").map(({ name }) =>
    `${family === "sqlite" ? "quote" : "quote_nullable"}(${quote(name)})`
  );
  const rows = await sql(`select ${cells.join(" || ', ' || ")} as cells from ${nameOf(table)}`);
  return rows.map((row) => String(row.cells)).sort();
}

for (const [framework, schemas] of Object.entries(FRAMEWORKS)) {
  const sweep = (title: string, body: (served: Awaited<ReturnType<typeof serve>>, context: Context) => unknown) =>
    eachDatabase(`${framework}: ${title}`, async (context) => {
      try {
        await body(await serve(context, context.family === "sqlite" ? schemas.sqlite! : schemas.postgres), context);
      } finally {
        if (context.family === "postgres") await context.sql("drop schema if exists auth cascade");
      }
    }, schemas.sqlite ? ["sqlite", "postgres"] : ["postgres"]);

  sweep("every table is listed, and each of its values is found", async (served, context) => {
    for (const { table, name, path } of served.tables) {
      assert.equal((await served.data(`GET ${path}`)).length, (await stored(context, table)).length, name);
      await readEveryWay(served, name);
    }
  });

  sweep("a row that is read and sent back stays as it was stored", async ({ tables, data }, context) => {
    for (const { table, path, pathOf } of tables.filter(({ key }) => key.length > 0)) {
      const before = await stored(context, table);
      for (const row of await data(`GET ${path}`)) {
        assert.deepEqual(await data(`PUT ${pathOf(row)}`, await data(`GET ${pathOf(row)}`)), row);
        assert.deepEqual(await data(`PATCH ${pathOf(row)}`, row), row);
      }
      assert.deepEqual(await stored(context, table), before);
    }
  });

  for (const way of ["created", "imported"]) {
    sweep(`rows that are deleted and ${way} again are stored as their owner stored them`, async (served, context) => {
      const { data, send } = served;
      const saved = [];
      for (const each of served.tables.filter(({ table }) => !table.isView)) {
        const rows: Row[] = await data(`GET ${each.path}`);
        const file = (await send(`GET ${each.path}?format=csv`)).text;
        saved.push({ ...each, rows, file, cells: await stored(context, each.table, { json: false }) });
      }
      for (const { table, key, rows, pathOf } of saved.toReversed()) {
        if (key.length === 0) await context.sql(`delete from ${nameOf(table)}`);
        else for (const row of rows) await data(`DELETE ${pathOf(row)}`);
        assert.deepEqual(await stored(context, table), []);
      }
      for (const { table, path, rows, file, cells } of saved.filter(({ rows }) => rows.length > 0)) {
        // A POST cannot give such a key, so the counter has to give the same ones again.
        const counter = table.columns.find(({ generated }) => generated === "counter");
        if (counter) await context.sql(`alter table ${nameOf(table)} alter ${quote(counter.name)} restart`);
        if (way === "created") {
          for (const row of rows) assert.deepEqual(await data(`POST ${path}`, row), row);
        } else {
          const { status, text } = await upload(served, `${path}/import`, file);
          assert.equal(status, 201, `${path}: ${text}`);
        }
        assert.deepEqual(await data(`GET ${path}`), rows);
        assert.deepEqual(await stored(context, table, { json: false }), cells);
      }
    });
  }
}
