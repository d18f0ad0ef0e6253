// The fuzzer's models on SQLite in every style, and the CPU time of a request to them.
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { createApi } from "restmill";
import { sqlite } from "restmill/sqlite";
import { apialize, defaultStyle, hiroki } from "restmill/styles";
import { fill, models } from "../fuzz/models.ts";
import type { StyleName } from "../fuzz/requests.ts";

export interface Sent {
  method?: string;
  /** Below `/api`. */
  path: string;
  headers?: Record<string, string>;
  body?: string | ReadableStream<Uint8Array>;
}

export const STYLES = ["default", "apialize", "hiroki"] as const;

export const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
export const get = (path: string): Sent => ({ path });
export const post = (path: string, body: unknown, method = "POST"): Sent => ({
  method,
  path,
  body: JSON.stringify(body),
});
export const search = (body: unknown) => post("/things/search", body);
export const upload = (body: Sent["body"], path = "/things/import?api:dry_run=true"): Sent => ({
  method: "POST",
  path,
  headers: { "content-type": "text/csv" },
  body,
});

/** Other processes do not change it, as they do the time on the clock. */
export function cpuMilliseconds() {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

export async function openSender() {
  const client = new DatabaseSync(":memory:");
  const open = (style: typeof defaultStyle) =>
    createApi({ database: sqlite(client), models, style, bulk: true, migrate: "auto" });
  const apis = { default: open(defaultStyle), apialize: open(apialize), hiroki: open(hiroki) };
  await fill(apis.default);

  async function send(style: StyleName, { path, headers, ...rest }: Sent) {
    const init = { ...rest, headers: { "content-type": "application/json", ...headers }, duplex: "half" };
    const request = new Request(`http://localhost/api${path}`, init as RequestInit);
    const started = cpuMilliseconds();
    const response = await apis[style].fetch(request);
    const text = await response.text();
    return { status: response.status, text, milliseconds: cpuMilliseconds() - started };
  }
  return { send, client };
}
