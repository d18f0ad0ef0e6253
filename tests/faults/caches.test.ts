// Searches a heap snapshot and SQLite's prepared statements for values that earlier requests sent. Only a statement whose
// values all have 36 characters or fewer may keep them, until its next run.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { DatabaseSync, type StatementSync } from "node:sqlite";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { getHeapSnapshot } from "node:v8";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, json, model, serial, unique } from "restmill";
import { sqlite } from "restmill/sqlite";
import { clientOf } from "../support/client.ts";
import { overriding } from "../support/test-database.ts";

const models = {
  Note: model("Note", {
    id: serial(),
    aRatherLongName: v.pipe(v.string(), unique()),
    tags: json(v.optional(v.array(v.string()), [])),
  }, { relations: { linesOfThisNote: hasMany("Line", "noteId", { writable: true }) } }),
  Line: model("Line", { id: serial(), noteId: v.pipe(v.number(), v.integer()), text: v.string() }, {
    relations: { note: belongsTo("Note", "noteId") },
  }),
};

/** Sends a request of each kind with the text in it. Nothing of this function outlives it. */
async function sendAll(fetch: (request: Request) => Promise<Response>, secret: string) {
  const { data, send } = clientOf(fetch);
  const named = (end: string) => ({ aRatherLongName: secret + end });
  await data("POST /api/notes", { ...named("a"), linesOfThisNote: [{ text: secret }] });
  await data("POST /api/notes", [named("b"), named("c")]);
  await data("POST /api/notes?api:upsert=aRatherLongName", [named("b"), named("d")]);
  for (const operator of ["$push", "$pull"]) await data("PATCH /api/notes/1", { tags: { [operator]: [secret] } });
  const etag = (await send("GET /api/notes/2")).headers.get("etag")!;
  assert.equal((await send("PATCH /api/notes/2", named("e"), { "if-match": etag })).status, 200);
  for (const operator of ["eq", "gt", "in", "contains", "icontains", "regex"]) {
    await data(`GET /api/notes?aRatherLongName:${operator}=${secret}&select=id,aRatherLongName&sort=-aRatherLongName`);
    await data(`GET /api/lines/aggregate?note.aRatherLongName:${operator}=${secret}&group=note.aRatherLongName`);
  }
  await data("POST /api/notes/search", { include: { linesOfThisNote: { where: { text: secret } } } });
  const { nextCursor } = (await send("GET /api/notes?limit=1&sort=aRatherLongName")).body.meta;
  await data(`GET /api/notes?limit=1&sort=aRatherLongName&cursor=${nextCursor}`);
  await data(`DELETE /api/lines?text=${secret}&confirm=true`);
}

test("no plan, pattern or prepared statement keeps a caller's values", async () => {
  const database = new DatabaseSync(":memory:");
  const statements: StatementSync[] = [];
  const prepare = (sql: string) => statements[statements.push(database.prepare(sql)) - 1];
  const api = createApi({ database: sqlite(overriding(database, { prepare })), migrate: "auto", bulk: true, models });
  // As bytes it is not in the snapshot.
  const secret = randomBytes(40);
  await sendAll(api.fetch, secret.toString("hex"));
  // The engine keeps the last text that any regular expression has matched.
  await clientOf(api.fetch).data("GET /api/lines/count");

  const heap = await text(getHeapSnapshot());
  assert.ok(heap.includes("restmill-bytes"), "The snapshot holds strings");
  assert.ok(!heap.includes(secret.toString("hex")), "The heap holds the value");
  assert.ok(statements.length > 20);
  for (const { expandedSQL } of statements) assert.ok(!expandedSQL.includes(secret.toString("hex")), expandedSQL);
  await api.close();
});
