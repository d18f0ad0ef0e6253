// Puts Scalar's browser bundle beside the built command, which serves it to the docs page.
import { readFileSync, writeFileSync } from "node:fs";

const bundle = readFileSync(
  new URL("../node_modules/@scalar/api-reference/dist/browser/standalone.js", import.meta.url),
  "utf8",
);
const credit = "/*! @scalar/api-reference, by Scalar, under the MIT licence */\n";
writeFileSync(new URL("../dist/src/cli/scalar.js", import.meta.url), credit + bundle);
