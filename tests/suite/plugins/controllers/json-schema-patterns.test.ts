import assert from "node:assert/strict";
import { test } from "node:test";
import { createApi } from "restmill";
import { clientOf } from "../../../support/client.ts";
import { gives, refusesToStart } from "../../../support/plain-api.ts";

const apiFor = (body, schemas?) =>
  createApi({ schemas, routes: (route) => ({ POST: { "/t": route({ body }, () => "fits") } }) });

const PATTERNS = String.raw`^\d{3}\-\d{4}$ ^[\w-.]+\@x$ ^[.-\d]+$ ^[a\-z]$ ^[\_\:\#]$ ^{a}$ ^a]$ ^a{2}\-{1,}$ ^\\\-$`;
const TEXTS = [
  "555-1234",
  "5551234",
  "a-b.c@x",
  "a,b@x",
  ".-1",
  "/",
  "-",
  "b",
  "z",
  "_",
  "#",
  "{a}",
  "a]",
  "aa--",
  "\\-",
];

test("a pattern that needs no u flag accepts what JavaScript accepts without it", async () => {
  for (const pattern of PATTERNS.split(" ")) {
    const { send } = clientOf(apiFor({ type: "string", pattern }).fetch);
    const matching = TEXTS.filter((text) => new RegExp(pattern).test(text));
    assert.ok(matching.length > 0, pattern);
    for (const text of TEXTS) {
      assert.equal((await send("POST /api/t", text)).status, matching.includes(text) ? 200 : 400, `${pattern} ${text}`);
    }
  }
});

test("such patterns work in components and as keys, and values that look like schemas are left alone", async () => {
  const body = {
    type: "object",
    properties: { enum: { $ref: "#/components/schemas/Name" }, fixed: { const: { pattern: "\\-" } } },
    patternProperties: { "^x\\-": { type: "number" } },
  };
  await clientOf(apiFor(body, { Name: { type: "string", pattern: "^\\p{L}+\\-$" } }).fetch).check(
    gives("POST /api/t", 200, {}, { enum: "é-", fixed: { pattern: "\\-" }, "x-a": 1 }),
    gives("POST /api/t", 400, { "errors.0.path": "enum" }, { enum: "1-" }),
    gives("POST /api/t", 400, { "errors.0.path": "x-a" }, { "x-a": "text" }),
  );
});

test("a pattern that cannot be used is refused at start-up", () => {
  refusesToStart(() => apiFor({ type: "string", pattern: "(a" }), /the pattern \(a is not a regular expression/);
  refusesToStart(() => apiFor({ items: { pattern: "\\Aa\\z" } }), /the pattern \\Aa\\z is not/);
});
