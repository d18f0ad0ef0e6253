import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

test("the plugin in the docs is the one that the suite runs, and needs only public names", () => {
  const [page, example] = ["docs/plugins.md", "examples/plugin/views.ts"].map((file) =>
    readFileSync(join(ROOT, file), "utf8")
  );
  assert.ok(page.includes(example));
  assert.ok(example.split("\n").length < 60);
  assert.deepEqual(example.match(/(?<=from ")[^"]+/g), ["valibot", "restmill/core"]);
});
