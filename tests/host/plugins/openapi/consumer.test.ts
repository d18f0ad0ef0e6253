import assert from "node:assert/strict";
import { once } from "node:events";
import { copyFileSync, symlinkSync, writeFileSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { serve } from "@hono/node-server";
import { astToString, openapiTS } from "openapi-types-tool";
import * as v from "valibot";
import { createApi } from "restmill";
import { sqlite } from "restmill/sqlite";
import { chinook } from "../../../fixtures/chinook.ts";
import { ROOT, start, temporaryFolder, uses } from "../../../support/host.ts";

const compilerOptions = {
  module: "nodenext",
  target: "es2024",
  types: ["node"],
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  allowImportingTsExtensions: true,
};

if (uses("sqlite")) {
  test("openapi-fetch drives a live server by the types that openapi-typescript makes of its document", async (t) => {
    const sum = {
      params: v.object({ a: v.number() }),
      query: v.object({ b: v.number() }),
      response: v.object({ total: v.number() }),
    };
    const api = createApi({
      database: sqlite(":memory:"),
      models: chinook,
      migrate: "auto",
      routes: (route) => ({ GET: { "/sum/:a": route(sum, ({ params, query }) => ({ total: params.a + query.b })) } }),
    });
    const server = serve({ fetch: api.fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
    t.after(() => server.close(() => api.close()));
    await once(server, "listening");
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

    const folder = temporaryFolder(t);
    const document = await (await fetch(`${origin}/api/openapi.json`)).json();
    writeFileSync(join(folder, "schema.ts"), astToString(await openapiTS(document)));
    writeFileSync(join(folder, "package.json"), JSON.stringify({ type: "module" }));
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    copyFileSync(join(ROOT, "tests/fixtures/openapi-consumer.ts.txt"), join(folder, "main.ts"));
    symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));

    const checked = await start(t, join(ROOT, "node_modules/.bin/tsc"), [], folder).ended;
    assert.deepEqual(checked, { code: 0, output: "" });
    const ran = await start(t, process.execPath, ["main.ts", origin], folder).ended;
    assert.deepEqual(ran, { code: 0, output: "All answers were right\n" });
  });
}
