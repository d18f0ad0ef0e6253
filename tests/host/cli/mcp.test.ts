import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { folderInCheckout, restmill, RUNTIMES } from "../../support/command.ts";
import { ROOT, temporaryFolder } from "../../support/host.ts";
import { agentOver } from "../../support/mcp.ts";

async function agentOf(t, args: string[], { revision = "2026-07-28", env = {} } = {}) {
  const [command, ...flags] = RUNTIMES.node;
  const agent = await agentOver(
    new StdioClientTransport({
      command,
      args: [...flags, join(ROOT, "src/cli/main.ts"), "mcp", ...args],
      env,
      stderr: "ignore",
    }),
    revision,
  );
  t.after(() => agent.client.close());
  return agent;
}

function shopFile(t) {
  const path = join(temporaryFolder(t), "shop.sqlite");
  const database = new DatabaseSync(path);
  database.exec("create table Item (id integer primary key, name text); insert into Item values (7, 'Tea')");
  database.close();
  return path;
}

/** It logs in every way that a module might, and keeps a timer. */
function moduleFile(t) {
  const path = join(folderInCheckout(t), "app.ts");
  writeFileSync(
    path,
    `import process from "node:process";
    import { createApi, model, serial, signedIn } from "restmill";
    import { memory } from "restmill/memory";
    console.log("noise: loading");
    setInterval(() => {}, 1000);
    const before = () => (console.info("noise: hook"), void process.stdout.write("noise: raw\\n"));
    const Note = model("Note", { id: serial() }, { access: { read: signedIn() }, hooks: { read: { before } } });
    const authenticate = ({ headers }) => headers.get("authorization") === "Bearer abc" && { id: 1 };
    const api = createApi({ database: memory(), models: { Note }, auth: { authenticate } });
    await api.models.Note.create({});
    export default { fetch: api.fetch, close: () => console.log("noise: closed") };`,
  );
  return path;
}

test("mcp serves a database read-only, to a client of the older revision", async (t) => {
  const path = shopFile(t);
  const before = readFileSync(path);
  const { client, data } = await agentOf(t, [path], { revision: "2025-11-25" });
  assert.deepEqual((await client.listTools()).tools.map(({ name }) => name), ["describe", "find", "aggregate"]);
  assert.deepEqual(await data("find", { model: "Item" }), [{ id: 7, name: "Tea" }]);
  await client.close();
  assert.deepEqual(readFileSync(path), before);
});

test("mcp --write changes the database, for a client of the newer revision", async (t) => {
  const path = shopFile(t);
  const { client, data } = await agentOf(t, [path, "--write"]);
  await data("update", { model: "Item", id: 7, values: { name: "Mate" } });
  await client.close();
  const database = new DatabaseSync(path);
  t.after(() => database.close());
  assert.equal(database.prepare("select name from Item").get().name, "Mate");
});

test("mcp has only the rights of the token that it is given", async (t) => {
  const path = moduleFile(t);
  const [known, stranger] = await Promise.all(
    ["abc", "other"].map((token) => agentOf(t, [path], { revision: "2025-11-25", env: { RESTMILL_TOKEN: token } })),
  );
  assert.deepEqual(await known.data("find", { model: "Note" }), [{ id: 1 }]);
  assert.deepEqual(await stranger.data("describe"), []);
  assert.equal((await stranger.problem("find", { model: "Note" })).code, "MODEL_NOT_FOUND");
});

for (const runtime of Object.keys(RUNTIMES)) {
  test(`mcp prints nothing but the protocol, and closes the module when its input ends: ${runtime}`, async (t) => {
    const args = ["mcp", moduleFile(t), "--header", "Authorization: Bearer abc"];
    const { child, printed, ended } = restmill(t, args, { runtime });
    let stdout = "";
    child.stdout.on("data", (chunk) => stdout += chunk);
    const send = (id, method, params) =>
      child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`);
    send(1, "initialize", {
      protocolVersion: "2025-11-25",
      capabilities: {},
      clientInfo: { name: "test", version: "1" },
    });
    await printed(/serverInfo/);
    child.stdin.write("not JSON\n");
    send(2, "tools/call", { name: "find", arguments: { model: "Note" } });
    await printed(/structuredContent/);
    child.stdin.end();

    const { code, output } = await ended;
    assert.equal(code, 0, output);
    assert.deepEqual(output.match(/noise: \w+/g), ["noise: loading", "noise: hook", "noise: raw", "noise: closed"]);
    const messages = stdout.trimEnd().split("\n").map((line) => JSON.parse(line));
    assert.deepEqual(messages.at(-1).result.structuredContent.data, [{ id: 1 }]);
  });
}

test("mcp names a mistake in its command line, and keeps a header's secret", async (t) => {
  const { code, output } = await restmill(t, ["mcp", moduleFile(t), "--header", "hunter2"]).ended;
  assert.deepEqual([code, output.includes("hunter2")], [2, false]);
  assert.match(output, /Name: value/);
});
