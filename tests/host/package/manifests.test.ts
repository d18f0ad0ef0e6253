import assert from "node:assert/strict";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { readManifest, staleFields, updateManifests } from "../../../scripts/release/manifests.ts";
import { runtimeProblem, SUPPORTED_NODE } from "../../../src/core/support/runtime.ts";
import { ROOT, temporaryFolder } from "../../support/host.ts";

test("the manifests are in step with deno.json", () => {
  assert.deepEqual(staleFields(), [], "Run: npm run update:public");
});

test("a new entry point and version in deno.json put each manifest out of step, until they are updated", (t) => {
  const root = temporaryFolder(t);
  for (const file of ["package.json", "jsr.json", "tsconfig.build.json"]) cpSync(join(ROOT, file), join(root, file));
  const deno = readManifest("deno.json");
  const changed = { ...deno, version: "9.9.9", exports: { ...deno.exports, "./new": "./src/new.ts" } };
  writeFileSync(join(root, "deno.json"), JSON.stringify(changed));

  assert.deepEqual(staleFields(root), [
    "package.json: version",
    "package.json: exports",
    "jsr.json: version",
    "jsr.json: exports",
    "deno.json: imports",
    "tsconfig.build.json: files",
  ]);
  updateManifests(root);
  assert.deepEqual(staleFields(root), []);
  assert.deepEqual(readManifest("package.json", root).exports["./new"], {
    "restmill-source": "./src/new.ts",
    types: "./dist/src/new.d.ts",
    default: "./dist/src/new.js",
  });
});

test("package.json asks for the Node that the code asks for, and tests with the peers that it allows", () => {
  const { engines, peerDependencies, devDependencies } = readManifest("package.json");
  assert.equal(engines.node, SUPPORTED_NODE);
  for (const [name, range] of Object.entries(peerDependencies)) assert.equal(devDependencies[name], range, name);
});

test("the Nodes that are told that they are too old are those outside that range", (t) => {
  const own = Object.getOwnPropertyDescriptor(process.versions, "node")!;
  t.after(() => Object.defineProperty(process.versions, "node", own));
  const versions = [
    "18.20.0",
    "20.20.2",
    "22.3.0",
    "22.19.0",
    "22.20.0",
    "23.11.1",
    "24.6.0",
    "24.7.0",
    "24.10.0",
    "25.0.0",
  ];
  const accepted = versions.filter((value) =>
    Object.defineProperty(process.versions, "node", { value }) && !runtimeProblem()
  );
  assert.deepEqual(accepted, ["22.20.0", "24.7.0", "24.10.0", "25.0.0"]);
});
