// What keeps input within the limits cheap. `npm run test:limits` measures that; these hold the answers.
import assert from "node:assert/strict";
import * as v from "valibot";
import { json, model, serial } from "restmill";
import { openLibrary } from "../../../fixtures/library.ts";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";

const Bag = model("Bag", {
  id: serial(),
  items: json(v.optional(v.array(v.unknown()), [])),
  words: json(v.optional(v.array(v.string()), [])),
});

eachDatabase("$pull removes and keeps the same items early and late in a long array", async ({ open }) => {
  const { data } = open({ Bag });
  const kept = [0.30000000000000004, 0.1, 1e21, 5e-324, -7, "1", "true", 'a"é\n', "[1]", false, { a: [1.5] }, []];
  const pulled = [0.3, 1, "a", true, null, [1], { a: 1 }];
  const round = <T>(items: T[]) => Array.from({ length: 40 }, () => items).flat();
  await data("POST /api/bags", { items: round([...kept, ...pulled]) });
  assert.deepEqual((await data("PATCH /api/bags/1", { items: { $pull: pulled } })).items, round(kept));
});

eachDatabase("a large value is checked only up to its first fault", async ({ open }) => {
  const { check } = open({ Bag });
  for (const [count, issues] of [[50, 50], [20_000, 1]]) {
    const body = { words: Array(count).fill(1) };
    await check({ request: "POST /api/bags", body, status: 400, expect: { "errors.length": issues } });
  }
}, ["sqlite"]);

eachDatabase("the queries of a batch are weighed together, and so are the sorts of includes", async (context) => {
  const { check } = await openLibrary(context, { bulk: true, limits: { batchWeight: 44, sortFields: 2 } });
  const batch = (count: number, method: string, path: string) => ({ requests: Array(count).fill({ method, path }) });
  // Each weighs 11.
  for (
    const [method, path] of [
      ["GET", "/books/count?author.name=Ann"],
      ["GET", "/books/count?title:regex=abcdefghij"],
      ["GET", "/books?limit=1000"],
      ["DELETE", "/books?author.name=Ann"],
    ]
  ) {
    await check(
      { request: "POST /api/batch", body: batch(4, method, path), status: 200 },
      refused("POST /api/batch", 400, "QUERY_LIMIT_EXCEEDED", /requests.4.*batchWeight/, batch(5, method, path)),
    );
  }
  const sorted = (sort: string) => ({ sort: "name", include: { books: { sort } } });
  await check(
    { request: "POST /api/batch", body: batch(100, "GET", "/books/1"), status: 200 },
    refused("POST /api/batch", 400, "QUERY_LIMIT_EXCEEDED", /batchWeight/, batch(4, "GET", "/books?sort=author.name")),
    { request: "POST /api/authors/search", body: sorted("year"), status: 200 },
    refused("POST /api/authors/search", 400, "QUERY_LIMIT_EXCEEDED", /sortFields/, sorted("year,title")),
  );
}, ["sqlite"]);
