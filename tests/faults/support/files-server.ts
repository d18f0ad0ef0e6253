// A server with files. Its arguments are a SQLite file, and a folder or the options of s3. It prints its port.
import process from "node:process";
import { serve } from "@hono/node-server";
import { createApi, model, serial } from "restmill/core";
import { file, files } from "restmill/files";
import { disk } from "restmill/files/disk";
import { s3 } from "restmill/files/s3";
import { sqlite } from "restmill/sqlite";

const [path, place] = process.argv.slice(2);

/** `?name=` says where an upload stops for good, so that it can be killed just there. */
function stopAt(point: string) {
  return ({ row, values }) => {
    if ((row ?? values).scan?.name !== point) return;
    console.log("stopped");
    return new Promise(() => {});
  };
}

const Ticket = model("Ticket", { id: serial(), scan: file() }, {
  hooks: { update: { before: stopAt("stored"), after: stopAt("written"), respond: stopAt("committed") } },
});
const storage = place.startsWith("{") ? s3(JSON.parse(place)) : disk(place);
const api = createApi({
  database: sqlite(path),
  models: { Ticket },
  plugins: [files({ storage, uploadTimeout: 60, sweepInterval: false })],
  migrate: "auto",
});

/** Sweeps as if the time for an upload had passed. */
async function sweepLater() {
  const { now } = Date;
  Date.now = () => now() + 61_000;
  return Response.json(await api.files.sweep().finally(() => Date.now = now));
}

serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch: (request) => request.url.endsWith("/sweep") ? sweepLater() : api.fetch(request),
}, ({ port }) => console.log(`port ${port};`));

// It must not outlive a test that was itself killed.
process.stdin.on("end", () => process.exit()).resume();
