import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path/posix";
import { test } from "node:test";
import { ROOT } from "../../support/host.ts";

const OPERATIONS = "core/operations";
const CORE = "core";
const SQL = "stores/sql";

/** What each folder may import, beside itself and whatever those may. A file belongs to the longest that it is in. */
const BENEATH: Record<string, string[]> = {
  "core/support": [],
  "core/model": ["core/support"],
  "core/query": ["core/model"],
  "core/store": ["core/query"],
  [`${OPERATIONS}/config`]: ["core/store"],
  [`${OPERATIONS}/access`]: [`${OPERATIONS}/config`],
  [`${OPERATIONS}/unit-of-work`]: [`${OPERATIONS}/access`],
  [`${OPERATIONS}/hooks`]: [`${OPERATIONS}/unit-of-work`],
  [`${OPERATIONS}/read`]: [`${OPERATIONS}/hooks`],
  [`${OPERATIONS}/write`]: [`${OPERATIONS}/read`],
  [OPERATIONS]: [`${OPERATIONS}/write`],
  "core/routes": [OPERATIONS],
  "core/http": ["core/routes"],
  [CORE]: ["core/http"],

  [`${SQL}/compiler`]: ["core/store"],
  [`${SQL}/dialects`]: [`${SQL}/compiler`],
  migrate: [`${SQL}/dialects`],
  stores: [`${SQL}/compiler`],
  [`${SQL}/drivers`]: ["migrate", "stores"],
  "stores/custom": ["stores"],
  "stores/memory": ["stores/custom"],
  "stores/mongodb": ["stores/custom", CORE],

  entry: [CORE, `${SQL}/dialects`],
  mongoose: ["stores/mongodb"],
  auth: [CORE],
  client: [CORE],
  styles: [CORE],
  preset: ["styles", "entry"],
  testing: ["preset", "entry"],
  adopt: ["preset", "entry", `${SQL}/dialects`],
  cli: ["adopt", `${SQL}/drivers`],
};

const SRC = join(ROOT, "src");
const sources = new Map(
  globSync(join(SRC, "**/*.{ts,tsx}")).map((file) => [relative(SRC, file), readFileSync(file, "utf8")]),
);

// A plugin may import the core, the SQL beneath it, and the plugins that it says it depends on.
for (const folder of globSync("plugins/*", { cwd: SRC })) {
  const dependsOn = /dependsOn: (\[.*\])/.exec(sources.get(`${folder}/mod.ts`)!)?.[1] ?? "[]";
  BENEATH[folder] = [CORE, "migrate", ...JSON.parse(dependsOn).map((name) => `plugins/${name}`)];
  BENEATH.cli.push(folder);
}
// The change log also watches the memory store, and tests logged rows as that store tests its own.
BENEATH["plugins/changes"].push("stores/memory");
// The admin page previews an import with the parser that will read it.
BENEATH["plugins/admin/page"] = ["plugins/admin", "plugins/csv"];
// No later plugin joins the preset.
const BUILT_IN = ["batch", "controllers", "cors", "csv", "db", "docs", "health", "idempotency", "openapi"];
BENEATH.preset.push(...BUILT_IN.map((name) => `plugins/${name}`));

// An entry point by itself, which the rest of its plugin must not import.
const DISK = "plugins/files/disk.ts";
BENEATH[DISK] = ["plugins/files"];

const MAY_USE_NODE = ["plugins/accounts", DISK, "cli", "migrate", "stores", `${SQL}/drivers`];

const reaches = (from: string, to: string): boolean => from === to || BENEATH[from].some((next) => reaches(next, to));
const layerOf = (file: string): string => file in BENEATH || file === "." ? file : layerOf(dirname(file));

function importsOf(source: string) {
  const found = source.matchAll(/^(?:import|export)\s(?:[^;"]*\sfrom\s)?"([^"]+)";|\bimport\("([^"]+)"\)/gm);
  return Array.from(found, ([, fixed, dynamic]) => fixed ?? dynamic);
}

function wrongImports(file: string, source: string) {
  const layer = layerOf(file);
  return importsOf(source).filter((specifier) => {
    if (specifier.startsWith("node:")) return !MAY_USE_NODE.includes(layer);
    if (!specifier.startsWith(".")) return false;
    const target = layerOf(join(dirname(file), specifier));
    // What only uses the preset must not break when a plugin goes.
    const isIndirect = target.startsWith("plugins/") && ["testing", "adopt"].includes(layer);
    return isIndirect || !reaches(layer, target);
  });
}

function cycleIn(files: Map<string, string>) {
  const done = new Set<string>();
  function visit(file: string, trail: string[]): string[] | undefined {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
    if (done.has(file)) return undefined;
    done.add(file);
    const targets = importsOf(files.get(file)!).filter((specifier) => /^\..*\.tsx?$/.test(specifier));
    return targets.map((specifier) => visit(join(dirname(file), specifier), [...trail, file])).find(Boolean);
  }
  return Array.from(files.keys(), (file) => visit(file, [])).find(Boolean);
}

test("imports point one way through the layers, and the core names no plugin", () => {
  assert.ok(sources.size > 50);
  assert.deepEqual([...sources.keys()].filter((file) => layerOf(file) === "."), [], "These are in no known layer");
  const wrong = [...sources].flatMap(([file, source]) => wrongImports(file, source).map((to) => `${file} -> ${to}`));
  assert.deepEqual(wrong, []);
});

test("the check of the layers catches each way to import against them", () => {
  const source = `import { a } from "../http/a.ts";
import type {
  B,
} from "../../stores/sql/compiler/b.ts";
export * from "../routes/c.ts";
import "node:fs";
await import("../../plugins/csv/e.ts");`;
  assert.deepEqual(wrongImports("core/operations/x.ts", source), [
    "../http/a.ts",
    "../../stores/sql/compiler/b.ts",
    "../routes/c.ts",
    "node:fs",
    "../../plugins/csv/e.ts",
  ]);
  const ofOpenapi = 'import { a } from "../openapi/a.ts";';
  assert.deepEqual(wrongImports("plugins/docs/x.ts", ofOpenapi), []);
  assert.deepEqual(wrongImports("plugins/csv/x.ts", ofOpenapi), ["../openapi/a.ts"]);
});

test("no files import each other in a circle, not even for types", () => {
  assert.equal(cycleIn(sources), undefined);
  const circle = new Map([["a.ts", 'import type { B } from "./b.ts";'], ["b.ts", 'import { a } from "./a.ts";']]);
  assert.deepEqual(cycleIn(circle), ["a.ts", "b.ts", "a.ts"]);
});

test("no two types have the same name", () => {
  const declared = [...sources].flatMap(([file, source]) =>
    Array.from(
      source.matchAll(/^(?:export )?(?:abstract )?(?:interface|type|class) (\w+)/gm),
      ([, name]) => ({ name, file }),
    )
  );
  const twice = [...Map.groupBy(declared, ({ name }) => name)].filter(([, places]) => places.length > 1);
  assert.deepEqual(twice.map(([name, places]) => `${name}: ${places.map(({ file }) => file).join(", ")}`), []);
});

test("the MongoDB store knows of steps, filters and models only what restmill/store exports", () => {
  const imports = [...sources].filter(([file]) => file.startsWith("stores/mongodb/"))
    .flatMap(([, source]) => importsOf(source)).filter((specifier) => specifier.startsWith("../"));
  const helpers = ["../../core/support/config-errors.ts", "../optional-driver.ts"];
  assert.deepEqual(new Set(imports), new Set(["../custom/mod.ts", "../../core/mod.ts", ...helpers]));
});
