import * as v from "valibot";
import { model, serial } from "restmill";
import { changes } from "restmill/changes";
import { search, searchable } from "restmill/search";
import { auth, eachDatabase } from "../../../support/harness.ts";

const Note = model("Note", { id: serial(), text: v.pipe(v.string(), searchable()) }, {
  access: { read: true, write: true },
});

// Both plugins rewrite a write before it is compiled.
for (const first of ["search", "changes"]) {
  eachDatabase(`a searchable row's history names its writers, where ${first} is listed first`, async ({ open }) => {
    const plugins = [search(), changes({ models: { Note: { history: true } } })];
    const { as, check } = open({ Note }, { auth, plugins: first === "search" ? plugins : plugins.reverse() });
    await as({ id: 1 }).data("POST /api/notes", { text: "tea" });
    await as({ id: 2 }).data("PATCH /api/notes/1", { text: "milk" });
    await check(
      { request: "GET /api/notes/1/_history", status: 200, expect: { "data.*.by": [1, 2] } },
      { request: "GET /api/notes?q=milk", status: 200, expect: { data: [{ id: 1, text: "milk" }] } },
    );
  }, ["sqlite", "postgres", "d1"]);
}
