// Makes a project for each choice of `restmill init`, and uses it as its README says.
import assert from "node:assert/strict";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { DATABASES_FOR, type ProjectChoices, type RuntimeName } from "../../src/cli/init/choices.ts";
import { freePort, startPostgres } from "../testing/postgres-server.ts";
import { attempt, run } from "./run.ts";
import { newTerminal, startServer, type Terminal } from "./terminal.ts";

/** How each runtime runs the installed command. */
const LAUNCHERS = { node: ["node"], deno: ["deno", "run", "-A"], bun: ["bun"], workers: ["node"] };

/** Tests each database of a runtime. `command` is the path of an installed `restmill`. */
export async function tryProjects(t: TestContext, command: string, runtime: RuntimeName): Promise<void> {
  const parent = newTerminal(t);
  let installed: string | undefined;
  // The last database needs the most packages, so each later install has only some to remove.
  for (const database of DATABASES_FOR[runtime].toReversed()) {
    await t.test(database, async (t) => {
      const flags = ["--runtime", runtime, "--database", database];
      const advice = run([...LAUNCHERS[runtime], command, "init", database, ...flags], parent);
      const [, install, runner] = /^ {2}(\w+ install)\n {2}(\w+ \w+) dev$/m.exec(advice)!;
      const terminal = { ...parent, cwd: join(parent.cwd, database) };
      if (installed && existsSync(installed)) renameSync(installed, join(terminal.cwd, "node_modules"));
      installed = join(terminal.cwd, "node_modules");
      run(install.split(" "), terminal);
      if (database === "postgres" && runtime !== "workers") {
        assert.match(attempt([...runner.split(" "), "migrate"], terminal).output, /^restmill: Set DATABASE_URL/m);
      }
      if (database === "postgres") await setDatabaseUrl(t, terminal);
      await tryProject(t, { runtime, database }, runner.split(" "), terminal);
    });
  }
}

async function setDatabaseUrl(t: TestContext, { cwd }: Terminal): Promise<void> {
  const server = await startPostgres();
  t.after(() => server.stop());
  // Hyperdrive wants a password, which this server accepts without a look.
  const url = server.url.replace("@", ":unused@");
  edit(join(cwd, ".env"), /^DATABASE_URL=$/m, `DATABASE_URL=${url}`);
}

async function tryProject(t: TestContext, choices: ProjectChoices, runner: string[], terminal: Terminal) {
  const { runtime, database } = choices;
  const script = (name: string, ...args: string[]) => [...runner, name, ...runner[0] === "npm" ? ["--"] : [], ...args];
  run(script("check"), terminal);
  const tested = attempt(script("test"), terminal);
  assert.ok(tested.status === 0 && /\b2 pass|pass 2\b/.test(tested.output), tested.output);
  // This starts a PGlite for Postgres's SQL, which is slow. PGlite's own project has the same migration.
  if (database !== "postgres" || runtime === "workers") {
    assert.match(run(script("generate"), terminal), /Nothing to generate/);
  }

  const port = String(await freePort());
  const local = runtime === "workers" ? ["--local", "--ip", "127.0.0.1", "--inspector-port", "0"] : [];
  const server = startServer(t, script("dev", "--port", port, ...local), terminal);
  await server.printed(/(?:Listening|Ready) on /);
  const api = `http://127.0.0.1:${port}/api`;
  await useApi(api).catch((cause) => Promise.reject(new Error(server.output(), { cause })));

  // A new rule takes effect without a restart by hand, on the same rows.
  const offset = server.output().length;
  edit(join(terminal.cwd, "models.ts"), / : \{ published: true \},/, " : true,");
  await server.printed(/Listening on |Local server updated and ready/, offset);
  assert.deepEqual(await titlesAt(api), ["Draft", "Public"]);
  await server.stop();

  if (runtime === "workers") {
    const built = run(["npx", "--no", "--", "wrangler", "deploy", "--dry-run"], terminal);
    return assert.match(built, /env\.(?:DB|HYPERDRIVE)\b/);
  }
  // `start` differs from `dev` by the runtime, and not by the database.
  if (database !== "sqlite") return;
  const production = startServer(t, script("start", "--port", port), terminal);
  await production.printed(/Listening on /);
  assert.deepEqual(await titlesAt(api), ["Draft", "Public"]);
  await production.stop();
}

async function useApi(api: string): Promise<void> {
  async function post(path: string, body: object, headers: object = {}): Promise<Response> {
    const init = { method: "POST", headers: { "content-type": "application/json", ...headers } };
    return await fetch(`${api}${path}`, { ...init, body: JSON.stringify(body) });
  }
  const user = { name: "Me", email: "me@example.com", password: crypto.randomUUID() };
  const signedUp = await post("/auth/sign-up/email", user, { origin: new URL(api).origin });
  assert.equal(signedUp.status, 200, await signedUp.clone().text());
  const authorization = `Bearer ${(await signedUp.json()).token}`;

  assert.equal((await post("/posts", { title: "Draft" }, { authorization })).status, 201);
  assert.equal((await post("/posts", { title: "Public", published: true }, { authorization })).status, 201);
  assert.equal((await post("/posts", { title: "Anonymous" })).status, 401);
  assert.deepEqual(await titlesAt(api), ["Public"]);

  const admin = await fetch(`${api}/_admin`);
  const [, script] = /<script[^>]* src="([^"]+)"/.exec(await admin.text())!;
  const loaded = await fetch(new URL(script, admin.url));
  assert.match(`${loaded.status} ${loaded.headers.get("content-type")}`, /^200 text\/javascript/);
  await loaded.arrayBuffer();
}

async function titlesAt(api: string): Promise<string[]> {
  // A connection that was kept open may belong to a server that has since been replaced.
  const { data } = await (await fetch(`${api}/posts?sort=title`, { headers: { connection: "close" } })).json();
  return data.map(({ title }: { title: string }) => title);
}

function edit(file: string, pattern: RegExp, replacement: string): void {
  const text = readFileSync(file, "utf8");
  assert.match(text, pattern);
  writeFileSync(file, text.replace(pattern, replacement));
}
