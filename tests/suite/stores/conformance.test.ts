import { test } from "node:test";
import { DATABASES, SMOKE_TESTED } from "#test-databases";
import { conformanceTests } from "restmill/testing";
import type { EmptyDatabase } from "../../support/test-database.ts";

for (const database of [...DATABASES, ...SMOKE_TESTED]) {
  let present: EmptyDatabase | undefined;
  for (const { name, run } of conformanceTests(async () => (present = await database.empty()).connect())) {
    test(`conformance: ${name} [${database.name}]`, () => run().finally(() => present?.dispose()));
  }
}
