import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

/** What each layer may import, beside itself and whatever those may. */
const BENEATH: Record<string, string[]> = {
  support: [],
  model: ["support"],
  query: ["model"],
  store: ["query"],
  sql: ["store"],
  migrate: ["sql"],
  memory: ["store"],
  databases: ["migrate", "memory"],
  csv: ["query"],
  operations: ["store", "csv"],
  routes: ["operations"],
  openapi: ["routes"],
  http: ["openapi"],
  auth: ["http"],
  styles: ["http"],
  client: ["api"],
  api: ["http"],
  testing: ["api"],
  adopt: ["api"],
  cli: ["adopt", "databases"],
};

const reaches = (from: string, to: string): boolean => from === to || BENEATH[from].some((next) => reaches(next, to));
const layerOf = (file: string) => relative(join(ROOT, "src"), file).split(sep)[0];

function importsOf(source: string) {
  const found = source.matchAll(/^(?:import|export)\s(type\s)?(?:[^;"]*\sfrom\s)?"([^"]+)";|\bimport\("([^"]+)"\)/gm);
  return Array.from(found, ([, type, fixed, dynamic]) => ({ specifier: fixed ?? dynamic, onlyTypes: Boolean(type) }));
}

function wrongImports(file: string, source: string) {
  return importsOf(source).map(({ specifier }) => specifier).filter((specifier) => {
    if (specifier.startsWith("node:")) return !["databases", "cli"].includes(layerOf(file));
    return specifier.startsWith(".") && !reaches(layerOf(file), layerOf(join(dirname(file), specifier)));
  });
}

const sources = new Map(globSync(join(ROOT, "src/**/*.ts")).map((file) => [file, readFileSync(file, "utf8")]));

test("imports point one way through the layers", () => {
  assert.ok(sources.size > 50);
  for (const [file, source] of sources) {
    assert.ok(layerOf(file) in BENEATH, `${file} is in no known layer`);
    assert.deepEqual(wrongImports(file, source), [], `${file} imports against the layers`);
  }
});

test("the check of the layers catches each way to import against them", () => {
  const source = `import { a } from "../http/a.ts";
import type {
  B,
} from "../sql/b.ts";
export * from "../routes/c.ts";
import "node:fs";
import { fine } from "../store/d.ts";
await import("../api/e.ts");`;
  assert.deepEqual(wrongImports(join(ROOT, "src/operations/x.ts"), source), [
    "../http/a.ts",
    "../sql/b.ts",
    "../routes/c.ts",
    "node:fs",
    "../api/e.ts",
  ]);
});

test("no files import each other's values in a circle", () => {
  const done = new Set<string>();
  function visit(file: string, trail: string[]) {
    assert.ok(!trail.includes(file), [...trail, file].join(" -> "));
    if (done.has(file)) return;
    for (const { specifier, onlyTypes } of importsOf(sources.get(file)!)) {
      if (specifier.startsWith(".") && !onlyTypes) visit(join(dirname(file), specifier), [...trail, file]);
    }
    done.add(file);
  }
  for (const file of sources.keys()) visit(file, []);
});
