import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { test, type TestContext } from "node:test";
import { pathToFileURL } from "node:url";
import { validate } from "@readme/openapi-parser";
import { sql } from "kysely";
import pg from "pg";
import { parse } from "yaml";
import { createApi } from "restmill";
import { pglite } from "restmill/pglite";
import { postgres } from "restmill/postgres";
import { sqlite } from "restmill/sqlite";
import { openTarget } from "../../../src/cli/target.ts";
import { styled } from "../../../src/cli/terminal.ts";
import { ODD_POSTGRES, ODD_SQLITE } from "../../fixtures/odd-databases.ts";
import { folderInCheckout, restmill, RUNTIMES } from "../../support/command.ts";
import { newPostgresDatabase, ROOT, start, temporaryFolder, uses } from "../../support/host.ts";

const JSON_BODY = { "content-type": "application/json" };
const post = (url: string, body: unknown) =>
  fetch(url, { method: "POST", body: JSON.stringify(body), headers: JSON_BODY });

function oddFile(t: TestContext, mode = "delete") {
  const path = join(temporaryFolder(t), "odd.db");
  const file = new DatabaseSync(path);
  file.exec(`pragma journal_mode = ${mode}; begin; ${ODD_SQLITE.join(";")}; commit`);
  file.close();
  return path;
}

async function oddServer() {
  const url = await newPostgresDatabase();
  const client = new pg.Client(url);
  await client.connect();
  await client.query(ODD_POSTGRES.join(";")).finally(() => client.end());
  return url;
}

async function serving(t: TestContext, args: string[], runtime?: string) {
  const server = restmill(t, ["serve", ...args, "--port", "0"], { runtime });
  const [, address] = await server.printed(/Listening on (\S+)\n/);
  return { ...server, address };
}

/** `fetch` will not send another Host. */
async function statusWithHost(address: string, host: string) {
  const [response] = await once(request(`${address}/api/users/1`, { headers: { host } }).end(), "response");
  return response.resume().statusCode;
}

if (uses("sqlite")) {
  for (const runtime of Object.keys(RUNTIMES)) {
    test(`serve checks the Host, changes no byte unasked, and finishes an open request on Ctrl-C [${runtime}]`, async (t) => {
      const path = oddFile(t);
      const before = readFileSync(path);
      const { address, child, ended, printed } = await serving(t, [path], runtime);
      await printed(/Note: broken is left out/);
      assert.match(address, /^http:\/\/127\.0\.0\.1:/);
      assert.equal((await (await fetch(`${address}/api/misfits/3`)).json()).data.data, "9007199254740993");
      assert.match(await (await fetch(address)).text(), /scalar/);
      const hosts = ["localhost:1", "[::1]", "example.test", "127.0.0.1.example.test"];
      assert.deepEqual(await Promise.all(hosts.map((host) => statusWithHost(address, host))), [200, 200, 403, 403]);
      assert.deepEqual(readFileSync(path), before);

      const body = JSON.stringify({ email: "late@x.org" });
      const headers = { ...JSON_BODY, "content-length": body.length };
      const slow = request(`${address}/api/users`, { method: "POST", headers });
      await new Promise((sent) => slow.write(body.slice(0, 5), sent));
      // By the time that a later request is answered, the server has seen this one.
      await statusWithHost(address, "localhost");
      await statusWithHost(address, "localhost");
      child.kill("SIGINT");
      await printed(/Waiting for \d open request/);
      const [response] = await once(slow.end(body.slice(5)), "response");
      assert.equal(response.resume().statusCode, 201);
      assert.equal((await ended).code, 0);

      assert.deepEqual(readdirSync(join(path, "..")), ["odd.db"]);
      const after = readFileSync(path);
      // The journal mode, and the count of changes to the schema.
      for (const [from, to] of [[18, 20], [40, 44]]) {
        assert.deepEqual(after.subarray(from, to), before.subarray(from, to));
      }
      assert.ok(after.includes("late@x.org"));
    });

    test(`the command has help, a version, exit codes and one-line errors [${runtime}]`, async (t) => {
      const cwd = temporaryFolder(t);
      const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
      writeFileSync(join(cwd, "notes.txt"), "not a database");
      writeFileSync(join(cwd, "empty.db"), "");
      mkdirSync(join(cwd, "folder"));
      const everywhere: [string, number, RegExp][] = [
        ["--version", 0, new RegExp(`^${version}\n$`)],
        ["serve --prot 1", 2, /Did you mean "--port"/],
        ["serve typo.db", 1, /no file typo\.db/],
      ];
      const onNode: typeof everywhere = [
        ["--help", 0, /serve[^]*introspect[^]*openapi/],
        ["introspect -h", 0, /^Usage: restmill introspect/],
        ["serv", 2, /Did you mean "serve"/],
        ["serve", 2, /takes one database or module/],
        ["serve notes.txt", 1, /neither a SQLite database nor/],
        ["introspect empty.db", 1, /is empty/],
        ["openapi folder", 1, /holds no PGlite database/],
        ["serve mysql://me:hunter2@db/x", 1, /mysql:\/\/me:\*\*\*@db\/x is not a postgres/],
        ["serve postgres:/me:hunter2@db/x", 1, /no file/],
        ["serve typo.db --host 0.0.0.0", 2, /add --token, or --public/],
        ["serve typo.db --token=", 2, /A token is/],
      ];
      for (const [line, expected, message] of [...everywhere, ...runtime === "node" ? onNode : []]) {
        const { code, output } = await restmill(t, line.split(" "), { cwd, runtime }).ended;
        assert.match(output, message);
        assert.equal(code, expected, line);
        if (expected > 0) assert.match(output, /^restmill: .*\n$/);
        assert.doesNotMatch(output, /hunter2/);
      }
      assert.deepEqual(readdirSync(cwd, { recursive: true }).sort(), ["empty.db", "folder", "notes.txt"]);
      assert.equal(readFileSync(join(cwd, "empty.db")).length, 0);
    });
  }

  test("colour is for terminals, and not where NO_COLOR is set", (t) => {
    const { env } = process;
    t.after(() => void (process.env = env));
    const red = (isTTY: boolean, NO_COLOR?: string) => (process.env = { NO_COLOR }, styled("red", "x", { isTTY }));
    assert.deepEqual([red(true), red(true, "1"), red(false)], ["\x1b[31mx\x1b[0m", "x", "x"]);
  });

  test("--token guards every path, and --readonly every write", async (t) => {
    const path = oddFile(t, "wal");
    const before = readFileSync(path);
    const { address, child, ended } = await serving(t, [path, "--token", "s3cret", "--readonly"]);
    const status = async (line: string, authorization = "") => {
      const [method, at] = line.split(" ");
      const body = method === "POST" ? '{ "requests": [{ "method": "DELETE", "path": "/docs-table/d1" }] }' : undefined;
      const response = await fetch(address + at, { method, body, headers: { ...JSON_BODY, authorization } });
      return (await response.text(), response.status);
    };
    for (const wrong of ["", "Bearer s3cre", "Bearer s3crets", "s3cret", `Basic ${btoa("s3cret:")}`]) {
      for (const at of ["/api/users", "/api/openapi.json", "/nowhere"]) {
        assert.equal(await status(`GET ${at}`, wrong), 401);
      }
    }
    assert.equal(await status("GET /api/docs", `Basic ${btoa("anyone:s3cret")}`), 200);
    assert.equal(await status("GET /api/users", "Bearer s3cret"), 200);
    for (const line of ["DELETE /api/users/2", "POST /api/batch", "DELETE /api/users/1/users-by-follower-id/2"]) {
      assert.equal(await status(line, "Bearer s3cret"), 405);
    }
    child.kill("SIGTERM");
    assert.doesNotMatch((await ended).output, /s3cret/);
    assert.deepEqual(readFileSync(path), before);
  });

  test("--public answers to any host name", async (t) => {
    assert.equal(await statusWithHost((await serving(t, [oddFile(t), "--public"])).address, "example.test"), 200);
  });

  test("a module gives its document, and has its database closed", async (t) => {
    const cwd = folderInCheckout(t);
    writeFileSync(
      join(cwd, "app.ts"),
      `import { createApi, model, serial } from "restmill";
      import { sqlite } from "restmill/sqlite";
      const models = { Tick: model("Tick", { id: serial() }) };
      const api = createApi({ database: sqlite(import.meta.dirname + "/app.db"), models, migrate: "auto" });
      export default { fetch: api.fetch };`,
    );
    const openapi = () => restmill(t, ["openapi", "app.ts", "-o", "api.yaml"], { cwd }).ended;
    assert.equal((await openapi()).code, 0);
    assert.ok(parse(readFileSync(join(cwd, "api.yaml"), "utf8")).paths["/api/ticks"]);
    assert.match((await openapi()).output, /exists; add --force/);

    const { address, child, ended } = await serving(t, [join(cwd, "app.ts")]);
    assert.equal((await post(`${address}/api/ticks`, {})).status, 201);
    child.kill("SIGINT");
    await ended;
    // SQLite removes its log when the last connection is closed.
    assert.deepEqual(readdirSync(cwd).sort(), ["api.yaml", "app.db", "app.ts"]);
  });
}

for (const name of ["sqlite", "postgres"].filter(uses)) {
  const make = async (t: TestContext) => name === "sqlite" ? oddFile(t) : await oddServer();

  test(`introspect writes source that type-checks, and gives the API that is served [${name}]`, async (t) => {
    const [cwd, target] = [folderInCheckout(t), await make(t)];
    assert.equal((await restmill(t, ["introspect", target, "-o", "models.ts"], { cwd }).ended).code, 0);
    writeFileSync(
      join(cwd, "use.ts"),
      `import { createApi, type Database } from "restmill";
      import { models } from "./models.ts";
      declare const database: Database;
      const { User } = createApi({ database, models }).models;
      export const email: string = (await User.create({ email: "a@b" })).email;
      // @ts-expect-error: a user needs an email
      await User.create({});`,
    );
    const compilerOptions = { isolatedDeclarations: false, declaration: true };
    const config = { extends: join(ROOT, "tsconfig.json"), compilerOptions, include: ["*.ts"] };
    writeFileSync(join(cwd, "tsconfig.json"), JSON.stringify(config));
    assert.deepEqual(await start(t, "tsc", ["-p", cwd]).ended, { code: 0, output: "" });

    await restmill(t, ["openapi", target, "-o", "api.json"], { cwd }).ended;
    const document = JSON.parse(readFileSync(join(cwd, "api.json"), "utf8"));
    const { models } = await import(pathToFileURL(join(cwd, "models.ts")).href);
    const database = name === "sqlite" ? sqlite(target) : postgres(target);
    assert.deepEqual(createApi({ database, models, bulk: true }).spec(document.info), document);
    const ids = JSON.stringify(document).match(/"operationId":"[^"]*"/g)!;
    assert.equal(new Set(ids).size, ids.length);
    const result = await validate(document);
    assert.ok(result.valid, JSON.stringify(result).slice(0, 2000));
  });

  test(`a database that is opened read-only refuses plain SQL too [${name}]`, async (t) => {
    const { api, close } = await openTarget(await make(t), { readOnly: true });
    await assert.rejects(sql`delete from log`.execute(api.db), /read-?only/).finally(close);
  });
}

if (uses("postgres")) {
  test("a Postgres user is served what they may use, and their password is never printed", async (t) => {
    const admin = new pg.Client(await oddServer());
    await admin.connect();
    const role = `reader_${process.pid}`;
    await admin.query(`create role ${role} login; grant select on things to ${role};
      grant select (id, body) on messages to ${role}`).finally(() => admin.end());
    const target = `postgres://${role}:hunter2@${admin.host}:${admin.port}/${admin.database}`;

    const { address, child, ended } = await serving(t, [target, "--schema", "public"]);
    const { data } = await (await fetch(`${address}/api/messages?body=hi`)).json();
    assert.deepEqual(Object.keys(data[0]), ["id", "body"]);
    assert.equal((await post(`${address}/api/things`, {})).status, 405);
    assert.doesNotMatch(await (await fetch(`${address}/api/openapi.json`)).text(), /hunter2/);
    child.kill("SIGINT");
    const { output } = await ended;
    assert.match(output, /users is left out, as this user may not read it/);
    assert.doesNotMatch(output, /hunter2|Sales/);

    const failed = await restmill(t, ["serve", `${target}_typo?password=hunter2`]).ended;
    assert.match(failed.output, /^restmill: Cannot connect to .*does not exist\n$/);
    assert.doesNotMatch(failed.output, /hunter2/);
  });
}

if (uses("pglite")) {
  test("a PGlite folder has one user at a time, and a killed one leaves it free", async (t) => {
    const folder = join(temporaryFolder(t), "data");
    const open = () => createApi({ database: pglite(folder), models: {} });
    const first = open();
    await sql`create table notes (id serial primary key, tags text[])`.execute(first.db);
    await assert.rejects(sql`select 1`.execute(open().db), /is in use/);
    for (const runtime of Object.keys(RUNTIMES)) {
      const { code, output } = await restmill(t, ["serve", folder], { runtime }).ended;
      assert.match(output, /^restmill: The PGlite folder .* is in use/);
      assert.equal(code, 1);
    }
    await first.close();

    const killed = await serving(t, [folder]);
    assert.equal((await post(`${killed.address}/api/notes`, { tags: ["kept"] })).status, 201);
    killed.child.kill("SIGKILL");
    await killed.ended;

    const { api, close } = await openTarget(folder, { readOnly: true });
    assert.deepEqual(await api.models.Note.findAll(), [{ id: 1, tags: ["kept"] }]);
    await assert.rejects(sql`delete from notes`.execute(api.db), /read-only/);
    // Recovery opens every file in the folder, which must not undo the lock.
    assert.match((await restmill(t, ["introspect", folder]).ended).output, /is in use/);
    await close();
  });
}
