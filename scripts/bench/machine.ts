import { execFileSync } from "node:child_process";
import { availableParallelism, cpus, machine, totalmem, type } from "node:os";
import process from "node:process";
import { postgresFolder, postgresVersion } from "../testing/postgres-programs.ts";
import { IN_MEMORY } from "./copies.ts";

function versionOf(program: string): string {
  return /\d+\.\d+\.\d+/.exec(execFileSync(program, ["--version"], { encoding: "utf8" }))![0];
}

/** The hardware and the runtimes, in two sentences. */
export function describeMachine(): string {
  const hardware = `${availableParallelism()} cores of ${cpus()[0].model.trim()}`;
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  const storage = IN_MEMORY ? "in memory-backed storage" : "on disk";
  const { node, sqlite } = process.versions;
  const postgres = postgresVersion(postgresFolder());
  const others = `Deno ${versionOf("deno")}, Bun ${versionOf("bun")} and Postgres ${postgres}`;
  return `${hardware}, ${memory}, ${type()} on ${machine()}, with SQLite's files ${storage}.\n` +
    `Node ${node} with SQLite ${sqlite}, ${others}.`;
}
