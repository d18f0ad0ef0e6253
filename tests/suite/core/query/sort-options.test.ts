import assert from "node:assert/strict";
import * as v from "valibot";
import { indexed, model, primary, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { gives } from "../../../support/plain-api.ts";

const finds = (query, ...ids) => gives(`GET /api/tasks?${query}`, 200, { "data.*.id": ids });
const invalid = (query, detail) => refused(`GET /api/tasks?${query}`, 400, "INVALID_QUERY", detail);

const fields = {
  id: serial(),
  name: v.nullable(v.string()),
  level: v.picklist(["low", "it's \\ high"]),
  size: v.picklist([10, -1, 5]),
};
const rows = [
  { name: "b", level: "it's \\ high", size: 5 },
  { name: null, level: "low", size: 10 },
  { name: "C", level: "low", size: -1 },
];

eachDatabase("sort options work in a default sort and an export, and are checked", async ({ open }) => {
  const { api, check, send } = open({
    Task: model("Task", fields, { defaultSort: "name:nocase:nulls_first", sortable: ["level", "size", "id"] }),
  });
  await api.models.Task.createMany(rows as never);
  await check(
    finds("", 2, 1, 3),
    finds("sort=level:declared,-size:declared", 3, 2, 1),
    finds("sort=level:declared&api:order_dir=desc", 1, 2, 3),
    finds("sort=id:nulls_first", 1, 2, 3),
    invalid("sort=name:nocase", /not sortable by name/),
    invalid("sort=level:nulls_lats", /no sort option "nulls_lats".*nulls_last/),
    invalid("sort=level:", /the options are nulls_first/),
    invalid("sort=levl:declared", /no field "levl".*level/),
    invalid("sort=size:nocase", /nocase applies to text/),
    invalid("sort=id:declared", /declared applies to a picklist/),
    invalid("sort=level:nocase:declared", /nocase and declared; give only one/),
    invalid("sort=level:nulls_first:nulls_last", /give only one/),
    invalid("sort=level,level:nulls_first", /twice/),
  );
  assert.match((await send("GET /api/tasks?format=csv&select=id&sort=size:declared")).text, /id\r\n2\r\n3\r\n1\r\n$/);
});

eachDatabase("a cursor is refused by a sort with other options", async ({ open }) => {
  const { api, check, send } = open({ Task: model("Task", fields) });
  await api.models.Task.createMany(rows as never);
  const { nextCursor } = (await send("GET /api/tasks?sort=name&limit=1")).body.meta;
  await check(
    finds(`sort=name:nulls_last&cursor=${nextCursor}`, 1, 2),
    invalid(`sort=name:nulls_first&cursor=${nextCursor}`, /another sort/),
    invalid(`sort=name:nocase&cursor=${nextCursor}`, /another sort/),
  );
});

eachDatabase("keys that differ only in case are each paged once under nocase", async ({ open }) => {
  const { api, send } = open({ Word: model("Word", { text: v.pipe(v.string(), primary()) }) });
  await api.models.Word.createMany(["b", "a", "B", "_", "A"].map((text) => ({ text })));
  const walked = [];
  for (let cursor = ""; cursor !== null;) {
    const { body } = await send(`GET /api/words?sort=text:nocase&limit=1&cursor=${cursor}`);
    walked.push(body.data[0].text);
    cursor = body.meta.nextCursor;
  }
  assert.deepEqual(walked, ["_", "A", "a", "B", "b"]);
});

eachDatabase("a stored value that the picklist no longer has comes after the listed ones", async ({ open }) => {
  const before = open({ Task: model("Task", { id: serial(), level: v.nullable(v.string()) }) });
  await before.api.models.Task.createMany([null, "old", "high", "low"].map((level) => ({ level })));
  const Task = model("Task", { id: serial(), level: v.nullable(v.picklist(["low", "high"])) });
  await open({ Task }, { migrate: false }).check(finds("sort=level:declared&select=id", 4, 3, 2, 1));
});

eachDatabase("a field whose name ends like a sort option keeps its name", async ({ open }) => {
  const { api, check } = open({ Task: model("Task", { id: serial(), a: v.string(), "a:nocase": v.string() }) });
  await api.models.Task.createMany([{ a: "a", "a:nocase": "a" }, { a: "b", "a:nocase": "B" }]);
  await check(finds("sort=a:nocase", 2, 1), finds("sort=a:nocase:nocase", 1, 2));
});

eachDatabase("moved nulls are paged rightly over an indexed field, by cursor and by offset", async ({ open }) => {
  const { api, check, send } = open({
    Task: model("Task", { id: serial(), n: v.pipe(v.nullable(v.number()), indexed()) }),
  });
  await api.models.Task.createMany([2, null, 1, 2, null, 3, null].map((n) => ({ n })));
  const orders = { "n:nulls_first": [2, 5, 7, 3, 1, 4, 6], "-n:nulls_last": [6, 1, 4, 3, 2, 5, 7] };
  for (const [sort, ids] of Object.entries(orders)) {
    let cursor = "";
    for (const offset of [0, 2, 4, 6]) {
      const page = ids.slice(offset, offset + 2);
      await check(
        finds(`sort=${sort}&limit=2&offset=${offset}`, ...page),
        finds(`sort=${sort}&limit=2&cursor=${cursor}`, ...page),
      );
      cursor = (await send(`GET /api/tasks?sort=${sort}&limit=2&cursor=${cursor}`)).body.meta.nextCursor;
    }
    assert.equal(cursor, null);
  }
});
