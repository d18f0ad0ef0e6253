import assert from "node:assert/strict";
import { json, model, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const DOCUMENTS = [
  String.raw`{"s": "a\u0000b", "n": 1, "tags": ["x"]}`,
  String.raw`{"s": "\ud800 \udc00\udc00", "n": 1e999, "tags": ["x", "\u0000"]}`,
  String.raw`{"s": "\\u0000", "n": -1e999}`,
  String.raw`{"s": "\ud83d\uDE00", "n": 1e-999}`,
  String.raw`{"s": "e", "n": 2.5e1}`,
];

for (const indexes of [[], [["data.n"], ["data.s"]]]) {
  eachDatabase(`paths read the JSON that other programs write, with ${indexes.length} indexes`, async (context) => {
    const { data } = context.open({ Note: model("Note", { id: serial(), data: json() }, { indexes }) });
    const ids = async (query) => (await data(`GET /api/notes?select=id&${query}`)).map(({ id }) => id);
    await ids("");
    for (const document of DOCUMENTS) await context.sql(`insert into "Note" (data) values ('${document}')`);
    assert.deepEqual(await ids("data.n=1"), [1]);
    assert.deepEqual(await ids("data.n=25"), [5]);
    assert.deepEqual(await ids("data.n=0"), [4]);
    assert.deepEqual(await ids("data.n:gt=1e300"), [2]);
    assert.deepEqual(await ids("sort=data.n"), [3, 4, 1, 5, 2]);
    assert.deepEqual(await ids("data.s=%5Cu0000"), [3]);
    assert.deepEqual(await ids(`data.s=${encodeURIComponent("😀")}`), [4]);
    assert.deepEqual(await ids("data.tags:has=x"), [1, 2]);
  }, ["sqlite", "pglite", "postgres"]);
}
