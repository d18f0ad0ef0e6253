// `npm run test:limits [-- oversize | growth | costly]`
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import process from "node:process";

const SMALL_HEAP = ["--max-old-space-size=256"];
const PARTS: Record<string, string[]> = { oversize: SMALL_HEAP, growth: SMALL_HEAP, costly: [] };
/** It only ends a part that would never end by itself. */
const MOST_MINUTES = 20;

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
for (const part of chosen) {
  if (!Object.hasOwn(PARTS, part)) throw new Error(`"${part}" is not one of ${Object.keys(PARTS).join(", ")}`);
  const args = [...process.execArgv, ...PARTS[part], join(import.meta.dirname, `${part}.ts`)];
  const child = spawn(process.execPath, args, { stdio: "inherit", timeout: MOST_MINUTES * 60_000 });
  const [code, signal] = await once(child, "exit");
  if (code === 0) continue;
  console.error(`${part} failed${signal ? `, ended by ${signal}` : ""}`);
  process.exitCode = 1;
}
