import assert from "node:assert/strict";
import type { CatalogueQuery } from "../../src/adopt/catalogue.ts";
import { describe, modelsOf } from "../../src/adopt/describe.ts";
import { readPostgres } from "../../src/adopt/postgres.ts";
import { readSqlite } from "../../src/adopt/sqlite.ts";
import type { Context } from "./harness.ts";

/** Makes tables in plain SQL, and serves them as the command would. */
export async function adopt({ family, sql, open, reshaped }: Context, statements: readonly string[]) {
  for (const statement of statements) await sql(statement);
  // The document tells the types that are declared.
  reshaped(/\/misfits/);
  const query = ((text, ...parameters) => sql(text, parameters)) as CatalogueQuery;
  const description = describe(await (family === "sqlite" ? readSqlite(query) : readPostgres(query)));
  const client = open(modelsOf(description), { migrate: false, bulk: true });
  const paths: Record<string, string> = await client.data("GET /api/$models");
  for (const name in paths) paths[name] = paths[name].replace("..", "");
  return { ...client, paths, notes: description.notes };
}

type Served = Awaited<ReturnType<typeof adopt>>;
type Row = Record<string, unknown>;

/** A name or value as an item of a list in a URL. */
export const item = (text: unknown) => encodeURIComponent(`"${String(text).replaceAll('"', '""')}"`);

/** All rows of a list, one page of one row at a time. */
export async function byCursor({ send }: Pick<Served, "send">, list: string) {
  const rows: Row[] = [];
  for (let cursor = ""; cursor !== null;) {
    const { body, text } = await send(`GET ${list}&api:limit=1&cursor=${cursor}`);
    assert.ok(body.data && rows.length < 50, `${list} gave ${text}`);
    rows.push(...body.data);
    cursor = body.meta.nextCursor;
  }
  return rows;
}

/** Reads a model in every way that goes by one field, and holds each answer to the plain list. */
export async function readEveryWay(served: Served, name: string, { filtered = true } = {}) {
  const { data, send, paths } = served;
  const path = paths[name];
  const rows: Row[] = await data(`GET ${path}`);
  const asSet = (list: unknown[]) => list.map((each) => JSON.stringify(each)).sort();
  for (const field of Object.keys(rows[0] ?? {})) {
    const where = `${name}.${field}`;
    const sorted = await send(`GET ${path}?sort=${item(field)}`);
    if (/holds JSON/.test(sorted.text)) continue;
    assert.deepEqual(asSet(sorted.body.data ?? [sorted.text]), asSet(rows), where);
    for (const term of [field, `-${field}`]) {
      const list = `${path}?sort=${item(term)}`;
      assert.deepEqual(await byCursor(served, list), await data(`GET ${list}`), `${where} by cursor`);
    }
    const values = [...new Set(rows.map((row) => row[field]))];
    assert.deepEqual(asSet(await data(`GET ${path}/distinct/${encodeURIComponent(field)}`)), asSet(values), where);
    for (const figure of ["avg", "min"]) {
      const { status, text } = await send(`GET ${path}/aggregate?${figure}=${item(field)}`);
      assert.ok(status === 200 || /does not apply|too large/.test(text), `${figure} of ${where} gave ${text}`);
    }
    for (const value of filtered ? values.filter((each) => each !== null) : []) {
      const expected = rows.filter((row) => row[field] === value);
      const search = { where: { [field]: { in: [value], gte: value, lte: value } }, count: false };
      assert.deepEqual(await data(`POST ${path}/search`, search), expected, where);
      const bare = ["limit", "select"].includes(field) ? `where[${field}]` : encodeURIComponent(field);
      assert.deepEqual(await data(`GET ${path}?${bare}=${encodeURIComponent(String(value))}`), expected, where);
    }
  }
}
