import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { createApi } from "restmill";
import { pglite } from "restmill/pglite";
import { sqlite } from "restmill/sqlite";
import { Post, User } from "../../../examples/blog/models.ts";
import { startWorker } from "../../../scripts/testing/workerd.ts";
import { npmStart } from "../../support/command.ts";
import { newPostgresDatabase, NODE_FLAGS, ROOT, start, temporaryFolder, uses } from "../../support/host.ts";

const post = (url: string | URL, body: unknown) =>
  fetch(url, { method: "POST", body: JSON.stringify(body), headers: { "content-type": "application/json" } });

if (uses("pglite")) {
  test("npm start serves the example, and the request that it suggests works", async (t) => {
    const server = npmStart(t, ["--port", "0"]);
    const [, suggested] = await server.printed(/curl "(.*)"/);
    const { data } = await (await fetch(suggested)).json();
    assert.deepEqual(
      data.map((row: { author: unknown }) => row.author),
      Array(2).fill({ id: 1, email: "writer@example.com" }),
    );

    const chunks = Array<Uint8Array>(40).fill(new Uint8Array(65_536).fill(32));
    const init = { method: "POST", headers: { "content-type": "application/json" }, duplex: "half" };
    const streamed = await fetch(new URL("/api/posts", suggested), { ...init, body: ReadableStream.from(chunks) });
    assert.equal((await streamed.json()).code, "PAYLOAD_TOO_LARGE");
    server.child.kill("SIGINT");
    assert.equal((await server.ended).code, 0);
  });

  test("a PGlite folder keeps its rows", async (t) => {
    const folder = join(temporaryFolder(t), "nested", "data");
    for (const [id, email] of [[1, "a@example.com"], [2, "b@example.com"]] as const) {
      const api = createApi({ database: pglite(folder), models: { User, Post }, migrate: "auto" });
      assert.equal((await api.models.User.create({ email })).id, id);
      await api.close();
      await assert.rejects(api.models.User.count(), /has been closed/);
    }
  });
}

if (uses("sqlite")) {
  test("npm start serves a module from anywhere, and says what is wrong with one that it cannot", async (t) => {
    const folder = temporaryFolder(t);
    writeFileSync(join(folder, "empty.mjs"), "export const nothing = 1;");
    writeFileSync(
      join(folder, "app.mjs"),
      `import { createApi, model, serial } from "restmill";
      import { sqlite } from "restmill/sqlite";
      const api = createApi({ database: sqlite("app.db"), models: { Tick: model("Tick", { id: serial() }) }, migrate: "auto" });
      export default { fetch: api.fetch };`,
    );
    const [address] = await npmStart(t, ["app.mjs", "--port", "0"], folder).printed(/http:\S+/);
    assert.equal((await post(`${address}/api/ticks`, {})).status, 201);

    const failures: [string[], number, RegExp][] = [
      [["missing.ts"], 1, /no file missing\.ts/],
      [["empty.mjs"], 1, /export default \{ fetch: api\.fetch \}/],
      [["app.mjs", "--port", new URL(address).port], 1, /is in use/],
      [["app.mjs", "--port", "http"], 2, /--port takes a number/],
      [["app.mjs", "--prot=1"], 2, /--prot/],
    ];
    for (const [args, expected, message] of failures) {
      const { code, output } = await npmStart(t, args, folder).ended;
      assert.equal(code, expected);
      assert.match(output, message);
      assert.equal(output.trim().split("\n").length, 1, output);
    }
  });

  test("a SQLite file is made on first use, and an existing one keeps its journal mode", async (t) => {
    const [made, existing] = ["made.db", "existing.db"].map((name) => join(temporaryFolder(t), name));
    const modeOf = (path: string, first = "") => {
      const file = new DatabaseSync(path);
      file.exec(first);
      const mode = file.prepare("pragma journal_mode").get()!.journal_mode;
      file.close();
      return mode;
    };
    assert.equal(modeOf(existing, "create table other (a)"), "delete");
    for (const path of [made, existing]) {
      const api = createApi({ database: sqlite(path), models: { User, Post }, migrate: "auto" });
      assert.equal(existsSync(made), path === existing);
      await api.models.User.count();
      await api.close();
    }
    assert.deepEqual([modeOf(made), modeOf(existing)], ["wal", "delete"]);
  });
}

for (const name of ["sqlite", "postgres"].filter(uses)) {
  test(`processes that start together each get their tables [${name}]`, async (t) => {
    const target = name === "sqlite" ? join(temporaryFolder(t), "new.db") : await newPostgresDatabase();
    const all = Array.from(
      { length: 4 },
      () => start(t, process.execPath, [...NODE_FLAGS, "tests/fixtures/start-together.ts", target]),
    );
    await Promise.all(all.map(({ printed }) => printed(/ready/)));
    for (const { child } of all) child.stdin!.end("go");
    const outputs = await Promise.all(all.map(async ({ ended }) => (await ended).output));
    assert.deepEqual(outputs.sort(), [1, 2, 3, 4].map((id) => `ready\n${id}\n`));
  });
}

if (uses("d1")) {
  test("the example Worker runs with no Node compatibility", async (t) => {
    const worker = await startWorker(join(ROOT, "examples/blog/worker.ts"));
    t.after(() => worker.dispose());
    const users = new URL("/api/users", await worker.ready);
    // All of them find the tables missing.
    const answers = await Promise.all(Array.from({ length: 8 }, (_, i) => post(users, { email: `u${i}@example.com` })));
    assert.deepEqual(answers.map(({ status }) => status), Array(8).fill(201));
    const { data } = await (await fetch(new URL(answers[3].headers.get("location")!, users))).json();
    assert.equal(data.email, "u3@example.com");
  });

  test("a Worker reaches its data through api.with, beside the mounted handler", async (t) => {
    const worker = await startWorker(join(ROOT, "tests/fixtures/env-worker.ts"));
    t.after(() => worker.dispose());
    const base = await worker.ready;
    const user = { id: 1, email: "a@example.com" };
    const answer = await post(new URL("/sign-up", base), { email: user.email });
    assert.deepEqual(await answer.json(), { user, hashes: [{ passwordHash: "hash" }] });
    assert.deepEqual(await (await fetch(new URL("/v1/api/users/1", base))).json(), { data: user });
  });
}
