import assert from "node:assert/strict";
import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

const PAGES = globSync(["*.md", "docs/*.md", "examples/*/*.md"], { cwd: ROOT }).sort();
const MANUAL = PAGES.filter((page) => page.startsWith("docs"));

const read = (page) => readFileSync(join(ROOT, page), "utf8");
const proseOf = (page) => read(page).replace(/^ *```[^]*?^ *```/gm, "");

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page) {
  return Array.from(
    proseOf(page).matchAll(/^#+ (.*)/gm),
    ([, heading]) => heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"),
  );
}

test("every link in the docs leads to a file and a heading", () => {
  const broken = PAGES.flatMap((page) =>
    Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)).flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      const isFound = existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
      return isFound ? [] : `${page}: ${link.slice(2, -1)}`;
    })
  );
  assert.deepEqual(broken, []);
});

test("the README links to every page of the manual", () => {
  const readme = read("README.md");
  assert.deepEqual(MANUAL.filter((page) => !readme.includes(`(${page.replace("\\", "/")})`)), []);
});

test("the README and the manual together have under 40,000 words", () => {
  const words = ["README.md", ...MANUAL].flatMap((page) => read(page).match(/\S+/g)).length;
  assert.ok(words < 40_000, `They have ${words}`);
});
