// Puts Scalar's browser bundle beside the built command, which serves it to the docs page.
// The argument is the folder of the build.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";

const bundle = readFileSync(
  new URL("../node_modules/@scalar/api-reference/dist/browser/standalone.js", import.meta.url),
  "utf8",
);
const credit = "/*! @scalar/api-reference, by Scalar, under the MIT licence */\n";
writeFileSync(join(process.argv[2], "src/cli/scalar.js"), credit + bundle);
