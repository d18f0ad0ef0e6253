// Follows docs/tutorial.md from the top, in a folder that has only the tarball.
//   sh    is run. A block that starts a server is left running.
//   json  is what the block before it printed, apart from `meta`.
//   ts    is added to the end of the file that the text before it names last, which need not exist.
//   diff  changes that file. Each paragraph of it must match in one place.
import assert from "node:assert/strict";
import { appendFileSync, copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { TestContext } from "node:test";
import { freePort } from "../testing/postgres-server.ts";
import { ROOT } from "./manifests.ts";
import { run } from "./run.ts";
import { newTerminal, type RunningServer, startServer, type Terminal } from "./terminal.ts";

/** The one thing that the tutorial expects a reader to have set up. */
const GIT_USER = {
  GIT_AUTHOR_NAME: "Reader",
  GIT_AUTHOR_EMAIL: "reader@example.com",
  GIT_COMMITTER_NAME: "Reader",
  GIT_COMMITTER_EMAIL: "reader@example.com",
};
const LISTENING = /Listening on /;

export async function followTutorial(t: TestContext, tarball: string): Promise<void> {
  const empty = newTerminal(t);
  let terminal: Terminal = { ...empty, env: { ...empty.env, ...GIT_USER } };
  copyFileSync(tarball, join(terminal.cwd, basename(tarball)));
  const page = await withFreePorts(readFileSync(join(ROOT, "docs/tutorial.md"), "utf8"));

  const servers: RunningServer[] = [];
  let printed = "";
  for (const [, text, language, code] of page.matchAll(/([^]*?)^```(\w+)\n([^]*?)^```/gm)) {
    const file = () => join(terminal.cwd, [...text.matchAll(/`([\w.]+\.ts)`/g)].at(-1)![1]);
    // A reader opens these in a browser.
    for (const [, url] of text.matchAll(/<(http:\/\/127\.0\.0\.1\S+)>/g)) {
      const response = await fetch(url);
      assert.match(`${response.status} ${await response.text()}`, /^200 \s*<!doctype html>/i, url);
    }

    if (language === "sh" && /^npm (?:run dev|start)/.test(code)) {
      servers.push(startServer(t, ["bash", "-c", code], terminal));
      await servers.at(-1)!.printed(LISTENING);
    } else if (language === "sh") {
      [printed, terminal] = runInShell(code, terminal);
    } else if (language === "json") {
      const { meta: _meta, ...answer } = JSON.parse(printed);
      assert.deepEqual(answer, JSON.parse(code));
    } else if (language === "ts") {
      appendFileSync(file(), code);
    } else {
      assert.equal(language, "diff");
      const offset = servers[0].output().length;
      writeFileSync(file(), patched(readFileSync(file(), "utf8"), code));
      const [outcome] = await servers[0].printed(/Listening on |The server has stopped/, offset);
      assert.match(outcome, LISTENING, servers[0].output());
    }
  }

  assert.equal(servers.length, 2, "The tutorial starts a server for development, and one for production");
  for (const server of servers) await server.stop();
}

/** The tutorial's own ports may be in use on this machine. */
async function withFreePorts(page: string): Promise<string> {
  const ported = page.replace(/^npm run dev$/m, "$& -- --port 3000");
  const ports: Record<string, number> = { 3000: await freePort(), 8080: await freePort() };
  return ported.replace(/\b(?:3000|8080)\b/g, (port) => String(ports[port]));
}

/** Gives what a block printed, and the folder and variables that it left for the next one. */
function runInShell(code: string, terminal: Terminal): [string, Terminal] {
  const script = `set -aeo pipefail\ncurl() { command curl --fail-with-body "$@"; }\n${code}\n` +
    `echo; node -p 'JSON.stringify({ cwd: process.cwd(), env: process.env })'`;
  const lines = run(["bash", "-c", script], terminal).trimEnd().split("\n");
  return [lines.slice(0, -1).join("\n"), JSON.parse(lines.at(-1)!)];
}

function patched(text: string, diff: string): string {
  for (const paragraph of diff.trimEnd().split("\n\n")) {
    const without = (mark: string) =>
      paragraph.split("\n").filter((line) => line[0] !== mark).map((line) => `${line.slice(1)}\n`).join("");
    const parts = text.split(without("+"));
    assert.equal(parts.length, 2, `This does not match in one place:\n${paragraph}`);
    text = parts.join(without("-"));
  }
  return text;
}
