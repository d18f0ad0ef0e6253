// The helpdesk and its page on Node, Deno or Bun: `npm start -- examples/helpdesk/main.ts`.
import { mkdirSync, readFileSync } from "node:fs";
import { env } from "node:process";
import { buildSync } from "esbuild";
import { Hono } from "hono";
import { disk } from "restmill/files/disk";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { createHelpdesk } from "./api.ts";

mkdirSync(".helpdesk", { recursive: true });
const database = env.DATABASE_URL ? postgres(env.DATABASE_URL) : sqlite(".helpdesk/data.sqlite");
// With no secret of your own, a restart signs everyone out.
export const api = createHelpdesk(database, disk(".helpdesk/files"), {
  BETTER_AUTH_SECRET: crypto.randomUUID(),
  ...env,
});

const html = readFileSync(`${import.meta.dirname}/public/index.html`, "utf8");
const entryPoints = [`${import.meta.dirname}/page.ts`];
const [script] = buildSync({ entryPoints, bundle: true, write: false, conditions: ["restmill-source"] }).outputFiles;

export default new Hono()
  .get("/", (c) => c.html(html))
  .get("/page.js", (c) => c.body(script.text, 200, { "content-type": "text/javascript" }))
  .all("/api/*", (c) => api.fetch(c.req.raw, c.env));
