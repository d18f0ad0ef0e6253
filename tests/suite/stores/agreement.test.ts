import assert from "node:assert/strict";
import * as fc from "fast-check";
import { awkward, awkwardRows, PATHS, searchesOf } from "../../fixtures/awkward.ts";
import { type Context, eachEngine } from "../../support/harness.ts";
import { evaluator } from "../../support/plain-evaluation.ts";

const SEED = 20_261;

// Each database gets the same rows and searches, so agreeing with the plain evaluation is agreeing with the others.
async function agrees({ open }: Context, derived: boolean, share: number) {
  const { rows, relations } = await awkwardRows(SEED);
  const { api, send } = open(awkward);
  for (const [name, list] of Object.entries(rows)) {
    for (const row of list) await api.models[name as keyof typeof rows].create(row as never);
  }
  const evaluate = evaluator(relations);
  let [partial, paged] = [0, 0];

  for (const [name, path] of Object.entries(PATHS) as [keyof typeof PATHS, string][]) {
    const property = fc.asyncProperty(searchesOf(name, relations, derived), async (search) => {
      const expected = evaluate(name, rows[name], { ...search, limit: undefined });
      const walked = [];
      for (let cursor = ""; cursor !== null;) {
        const { status, body, text } = await send(`POST /api/${path}/search`, { ...search, cursor });
        assert.equal(status, 200, text);
        if (cursor) paged++;
        else assert.equal(body.meta.count, expected.length);
        walked.push(...body.data);
        assert.ok(walked.length <= expected.length);
        cursor = body.meta.nextCursor;
      }
      assert.deepEqual(walked, expected);
      if (expected.length > 0 && expected.length < rows[name].length) partial++;
    });
    await fc.assert(property, { seed: SEED, numRuns: Math.ceil(share * (name === "Item" ? 200 : 75)) });
  }
  assert.ok(
    partial > 100 * share && paged > 200 * share,
    `the searches are too dull: ${partial} partial results, ${paged} further pages`,
  );
}

eachEngine(
  "random filters, sorts, includes and cursor walks agree with a plain evaluation",
  (each, share) => agrees(each, false, share),
);
eachEngine("so do counts of related rows and sort options", (each, share) => agrees(each, true, share));
