// For the tests of the admin page.
import assert from "node:assert/strict";
import { once } from "node:events";
import { chmodSync, copyFileSync } from "node:fs";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { serve } from "@hono/node-server";
import axe from "axe-core";
import type { Page } from "playwright-core";
import { createApi } from "restmill";
import { admin } from "restmill/admin";
import { sqlite } from "restmill/sqlite";
import { chinook } from "../fixtures/chinook.ts";
import { SHARED, temporaryFolder } from "./host.ts";

/** Serves a handler until the test ends, and gives its origin. */
export async function listen(t: TestContext, fetch: (request: Request) => Response | Promise<Response>) {
  const server = serve({ fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false }) as Server;
  await once(server, "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** The path of a fresh copy of the Chinook data. */
export function chinookFile(t: TestContext) {
  const copy = join(temporaryFolder(t), "chinook.sqlite");
  copyFileSync(join(SHARED, "chinook", "chinook.sqlite"), copy);
  chmodSync(copy, 0o644);
  return copy;
}

/** An API with the admin page, on a fresh copy of the Chinook data. */
export function chinookApi(t: TestContext) {
  const api = createApi({ database: sqlite(chinookFile(t)), models: chinook, bulk: true, plugins: [admin()] });
  t.after(() => api.close());
  return api;
}

/** Fails if axe finds fault with the page as it is now. */
export async function assertAccessible(page: Page): Promise<void> {
  // Colours are measured, so nothing may be fading in.
  await page.emulateMedia({ reducedMotion: "reduce" });
  if (!await page.evaluate("'axe' in window")) await page.evaluate(axe.source);
  const { violations } = await page.evaluate<axe.AxeResults>(
    "axe.run({ resultTypes: ['violations'], preload: false })",
  );
  assert.deepEqual(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)), []);
}
