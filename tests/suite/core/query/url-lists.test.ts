import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";
import { gives } from "../../../support/plain-api.ts";

const Tag = model("Tag", { id: serial(), name: v.string() });
const finds = (query, ...ids) => gives(`GET /api/tags?${query}`, 200, { "data.*.id": ids });

eachDatabase("a text under a name that ends in [] is one item of a list", async ({ open }) => {
  const { api, check } = open({ Tag });
  await api.models.Tag.createMany(["a, b", "a", " b", '"a"', ""].map((name) => ({ name })));
  await check(
    finds("where[name][in][]=a%2C%20b", 1),
    finds("where[name][$in][]=a%2C%20b&where[name][$in][]=a", 1, 2),
    finds("where[name][not_in][]=a%2C%20b", 2, 3, 4, 5),
    finds("where[or][0][name][in][]=a%2C%20b", 1),
    finds("where[name][in][]=%22a%22", 4),
    finds("where[name][in][]=", 5),
    finds("where[name][]=a%2C%20b&where[name][]=a", 1, 2),
    finds("where[name][in]=a%2C%20b", 2, 3),
    finds("where[name][in]=a%2C%20b&where[name][in][]=a%2C%20b", 1, 2, 3),
    // No number holds a comma, so this can only mean two.
    finds("where[id][in][]=1,2", 1, 2),
    gives("GET /api/tags?name:=a", 400),
  );
  const { data } = await api.process("/api/tags", { query: { where: { name: { $in: ["a, b"] } } } });
  assert.deepEqual(data, [{ id: 1, name: "a, b" }]);
});
