// A server with files. Its argument is a folder, or the options of s3. GET /peak gives its peak resident memory in KiB.
import { readFileSync } from "node:fs";
import process from "node:process";
import { createApi, model, serial } from "restmill/core";
import { file, files } from "restmill/files";
import { disk } from "restmill/files/disk";
import { s3 } from "restmill/files/s3";
import { sqlite } from "restmill/sqlite";
import { listen } from "./listen.ts";

const [place] = process.argv.slice(2);
const api = createApi({
  database: sqlite(":memory:"),
  models: { Film: model("Film", { id: serial(), video: file({ maxBytes: 2 ** 31 }) }) },
  plugins: [files({ storage: place.startsWith("{") ? s3(JSON.parse(place)) : disk(place) })],
  migrate: "auto",
});
await api.models.Film.create({});

const peak = () => new Response(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]);
await listen((request) => request.url.endsWith("/peak") ? peak() : api.fetch(request));
