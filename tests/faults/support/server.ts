// A server for the bank, under Node, Deno or Bun. It prints its port. Its arguments are the database, and
// optionally the URL and secret of a webhook.
// deno-lint-ignore-file no-explicit-any
import process from "node:process";
import { createApi, type Database } from "restmill";
import { changes } from "restmill/changes";
import { webhooks } from "restmill/webhooks";
import { models } from "./bank.ts";

async function open(source: string): Promise<Database> {
  if (source.startsWith("postgres:")) return (await import("restmill/postgres")).postgres(source);
  if (/^(?:file|http):/.test(source)) return (await import("restmill/libsql")).libsql({ url: source });
  if (source.endsWith(".db")) return (await import("restmill/sqlite")).sqlite(source);
  return (await import("restmill/pglite")).pglite(source);
}

/** The operations that have begun, and those of them that have not ended. Each page of an export is one. */
const work = { begun: 0, open: 0 };

const [url, secret] = process.argv.slice(3);
const api = createApi({
  database: await open(process.argv[2]),
  models,
  migrate: "auto",
  plugins: url
    ? [
      changes({ models: { Entry: {} }, delivery: { lease: 1, retryDelay: 0.01 } }),
      webhooks({ endpoints: [{ url, secret, models: ["Entry"] }] }),
    ]
    : [],
  health: true,
  limits: { maxPageSize: 100 },
  async middleware(_, next) {
    work.begun++;
    work.open++;
    return await next().finally(() => work.open--);
  },
});

const fetch = (request: Request) => request.url.endsWith("/work") ? Response.json(work) : api.fetch(request);
const listening = ({ port }: { port: number }) => console.log(`port ${port};`);
const at = { hostname: "127.0.0.1", port: 0 };
const { Deno, Bun } = globalThis as any;
if (Deno) Deno.serve({ ...at, onListen: listening }, fetch);
else if (Bun) listening(Bun.serve({ ...at, fetch, idleTimeout: 120 }));
else (await import("@hono/node-server")).serve({ ...at, fetch, serverOptions: { keepAliveTimeout: 0 } }, listening);

// It must not outlive a test that was itself killed.
process.stdin.on("end", () => process.exit()).resume();
