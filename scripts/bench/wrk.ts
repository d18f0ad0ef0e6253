import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Call } from "./calls.ts";
import { newFolder } from "./copies.ts";
import type { Data } from "./data.ts";
import { cores, outputOf, pinned } from "./processes.ts";
import { FIRST_N, idCount, STRIDE } from "./requests.ts";

export const CONNECTIONS = 16;

let bodyFile: string | undefined;

/** Sends a request for some seconds. It throws unless every answer was a success. */
export async function load(address: string, call: Call, data: Data, seconds: number) {
  // A body can be longer than an argument may be.
  writeFileSync(bodyFile ??= join(newFolder(), "body"), call.body ?? "");
  const output = await outputOf(pinned(cores().load, [
    ...["wrk", "--threads=1", `--connections=${CONNECTIONS}`, `--duration=${seconds}s`, "--timeout=30s"],
    ...["--script", join(import.meta.dirname, "load.lua"), address, "--", call.method, call.path, bodyFile],
    ...[FIRST_N, STRIDE, idCount(data)].map(String),
    ...Object.entries(call.headers ?? {}).flat(),
  ]));

  const totals: Record<string, number> = JSON.parse(output.trim().split("\n").at(-1)!);
  const { answered, microseconds, refused, status, broken } = totals;
  if (refused > 0) throw new Error(`${refused} of ${answered} answers were not 2xx; the last of them was ${status}`);
  if (broken > 0) throw new Error(`${broken} requests broke off or timed out`);
  return { answered, perSecond: answered / microseconds * 1e6 };
}
