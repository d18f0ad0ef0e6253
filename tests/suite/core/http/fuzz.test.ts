import assert from "node:assert/strict";
import { type Counts, fuzz, poorlyTested } from "../../../fuzz/round.ts";
import { eachDatabase } from "../../../support/harness.ts";

// `npm run fuzz` has other seeds, and the other databases.
eachDatabase("nearly valid requests give no 500, and change no prototype", async ({ connect }) => {
  const counts: Counts = {};
  assert.deepEqual(await fuzz({ seed: 1, requests: 600, connect, counts }), []);
  assert.deepEqual(poorlyTested(counts), []);
}, ["sqlite", "memory"]);
