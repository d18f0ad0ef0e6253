// A live list in a real browser.
import assert from "node:assert/strict";
import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { serve } from "@hono/node-server";
import { build } from "esbuild";
import * as v from "valibot";
import { createApi, model, serial } from "restmill";
import { changes } from "restmill/changes";
import { createClient } from "restmill/client";
import { sqlite } from "restmill/sqlite";
import { browserTest, visit } from "../../../support/browser.ts";
import { ROOT, uses } from "../../../support/host.ts";
import { until } from "../../../support/until.ts";

const PAGE = '<!doctype html><meta charset="utf-8"><p>loading</p><script type="module" src="/app.js"></script>';
const APP = `
import { createClient } from "restmill/client";
import { live } from "restmill/client/live";
const { Ticket } = createClient({ baseUrl: "/api" }).models;
live(Ticket, { where: { open: true }, sort: "-id", limit: 2 }, (rows) => {
  document.querySelector("p").textContent = rows.map(({ title }) => title).join(", ");
});`;

if (uses("sqlite")) {
  browserTest("a page shows another client's changes, also those made while it was cut off", async (t, browser) => {
    const { outputFiles: [script], metafile } = await build({
      stdin: { contents: APP, resolveDir: ROOT },
      absWorkingDir: ROOT,
      bundle: true,
      write: false,
      metafile: true,
      format: "esm",
      conditions: ["restmill-source"],
    });
    assert.deepEqual(Object.keys(metafile.inputs).filter((file) => /plugins|node_modules/.test(file)), []);

    const api = createApi({
      database: sqlite(":memory:"),
      models: { Ticket: model("Ticket", { id: serial(), title: v.string(), open: v.optional(v.boolean(), true) }) },
      plugins: [changes({ models: { Ticket: {} } })],
      migrate: "auto",
    });
    const files: Record<string, [string, string]> = {
      "/": [PAGE, "text/html"],
      "/app.js": [script.text, "text/javascript"],
    };
    const server = serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch(request) {
        const [body, type] = files[new URL(request.url).pathname] ?? [];
        return body ? new Response(body, { headers: { "content-type": type } }) : api.fetch(request);
      },
    }) as Server;
    t.after(() => (server.closeAllConnections(), server.close(), api.close()));
    await once(server, "listening");
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const { Ticket } = createClient<typeof api>({ baseUrl: `${origin}/api` }).models;

    await Ticket.create({ title: "first" });
    await visit(browser, origin, async (page) => {
      const shows = (text: string) => until(`the page shows ${text}`, async () => await page.textContent("p") === text);
      await shows("first");
      await Ticket.create({ title: "sécond" });
      await shows("sécond, first");
      await Ticket.create({ title: "third" });
      await shows("third, sécond");
      await Ticket.patch(3, { open: false });
      await shows("sécond, first");
      server.closeAllConnections();
      await api.models.Ticket.update(1, { title: "edited" });
      await shows("sécond, edited");
    });
  });
}
