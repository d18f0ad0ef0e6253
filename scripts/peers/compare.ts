// `npm run compare`, for all peers or for those that are named. Each comparison imports its peer, and ends its process.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { installIn, installPeers } from "./install.ts";

const PEERS: Record<string, { install(): void; script: string }> = {
  apialize: { install: installPeers, script: "compare-apialize.mjs" },
  hiroki: { install: () => installIn("hiroki"), script: "hiroki/compare.mjs" },
};

const named = process.argv.slice(2);
for (const name of named.length > 0 ? named : Object.keys(PEERS)) {
  if (!Object.hasOwn(PEERS, name)) throw new Error(`There is no peer ${name}; name ${Object.keys(PEERS).join(" or ")}`);
  PEERS[name].install();
  console.log(`== ${name}`);
  const script = join(import.meta.dirname, PEERS[name].script);
  const { status } = spawnSync(process.execPath, [...process.execArgv, script], { stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
}
