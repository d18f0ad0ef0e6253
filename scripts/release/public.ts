// `npm run test:public` fails if the public names or their types differ from the checked-in list.
// `npm run update:public` rewrites that list, and brings the manifests into step with deno.json.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { ROOT, updateManifests } from "./manifests.ts";
import { describePublicTypes } from "./public-types.ts";
import { attempt, run } from "./run.ts";

const LIST = "tests/public-api.txt";

const { values } = parseArgs({ options: { update: { type: "boolean" } } });
if (values.update) {
  updateManifests();
  run(["deno", "fmt", "package.json", "deno.json", "jsr.json", "tsconfig.build.json"]);
  run(["npm", "install", "--package-lock-only", "--ignore-scripts"]);
}

const current = describePublicTypes();
if (values.update) {
  writeFileSync(join(ROOT, LIST), current);
} else if (current === readFileSync(join(ROOT, LIST), "utf8")) {
  console.log(`The ${current.match(/^restmill\S*: /gm)!.length} public names and their types are as in ${LIST}.`);
} else {
  console.log(attempt(["diff", "-u", "-F", "^[a-z]", LIST, "-"], { input: current }).output);
  console.log(`The public names or their types differ from ${LIST}. What was released must keep working;`);
  console.log("if it does, run: npm run update:public");
  process.exitCode = 1;
}
