import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

test("llms.txt links to each page once, and to nothing else", () => {
  const links = readFileSync(join(ROOT, "llms.txt"), "utf8").matchAll(/\]\(([^)]+)\)/g);
  const pages = globSync(["README.md", "docs/**/*.md"], { cwd: ROOT });
  assert.deepEqual(Array.from(links, ([, page]) => page).sort(), pages.sort());
});
