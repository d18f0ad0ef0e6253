import assert from "node:assert/strict";
import { test } from "node:test";
import { Validator } from "@cfworker/json-schema";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { memory } from "restmill/memory";

test("the document describes merges and the time zone", () => {
  const Shop = model("Shop", { id: serial(), address: v.object({ city: v.string(), zip: v.optional(v.string()) }) });
  const Tag = model("Tag", { id: serial(), name: v.string() });
  const { paths, components } = JSON.parse(
    JSON.stringify(createApi({ database: memory(), models: { Shop, Tag } }).spec()),
  );
  const contentOf = (path: string) => paths[`/api/${path}/{id}`].patch.requestBody.content;
  const accepts = (type: string, address: unknown) =>
    new Validator({ ...contentOf("shops")[type].schema, components }).validate({ address }).valid;

  assert.deepEqual(Object.keys(contentOf("tags")), ["application/json"]);
  assert.deepEqual(
    [{ $merge: { zip: null } }, { zip: "1" }, { $merge: { zip: 1 } }].map((each) => accepts("application/json", each)),
    [true, false, false],
  );
  assert.deepEqual([{ zip: null }, { zip: 1 }].map((each) => accepts("application/merge-patch+json", each)), [
    true,
    false,
  ]);
  const names = paths["/api/shops/aggregate"].get.parameters.map(({ $ref }: { $ref: string }) =>
    components.parameters[$ref.split("/")[3]].name
  );
  assert.ok(names.includes("api:timezone") && names.includes("sort"), String(names));
});
