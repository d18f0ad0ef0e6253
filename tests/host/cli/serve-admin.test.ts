// The admin page under `restmill serve`.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { test, type TestContext } from "node:test";
import { folderInCheckout, restmill } from "../../support/command.ts";
import { temporaryFolder, uses } from "../../support/host.ts";

function shop(t: TestContext) {
  const path = join(temporaryFolder(t), "shop.sqlite");
  const file = new DatabaseSync(path);
  file.exec("create table Item (id integer primary key, name text)");
  file.close();
  return path;
}

function moduleOf(t: TestContext, plugins: string, exports: string) {
  const path = join(folderInCheckout(t), "app.ts");
  writeFileSync(
    path,
    `import { createApi, model, serial } from "restmill/core";
    import { admin } from "restmill/admin";
    import { memory } from "restmill/memory";
    const api = createApi({ database: memory(), models: { Item: model("Item", { id: serial() }) }, plugins: [${plugins}] });
    ${exports}`,
  );
  return path;
}

async function serving(t: TestContext, ...args: string[]) {
  const { 1: address, input } = await restmill(t, ["serve", ...args, "--port", "0"]).printed(/Listening on (\S+)\n/);
  const get = (path: string, headers = {}) => fetch(`${address}/api/_admin${path}`, { headers });
  return { address, firstLine: input.split("\n")[0], get };
}

if (uses("sqlite")) {
  test("serve has the admin page for a database, prints it first, and holds it to --token and --readonly", async (t) => {
    const { address, firstLine, get } = await serving(t, shop(t), "--token", "t0ken", "--readonly");
    assert.equal(firstLine, `The admin page is at ${address}/api/_admin`);
    for (const path of ["", "/page.js", "/session"]) assert.equal((await get(path)).status, 401);
    const token = { authorization: "Bearer t0ken" };
    assert.match(await (await get("", token)).text(), /<title>shop<\/title>/);
    const [{ operations }] = (await (await get("/session", token)).json()).data.models;
    assert.deepEqual(operations.sort(), ["aggregate", "count", "distinct", "export", "list", "read", "search"]);
  });

  test("serve leaves the admin page out with --no-admin, and for a module", async (t) => {
    for (const args of [[shop(t), "--no-admin"], [moduleOf(t, "", "export default api;")]]) {
      const { firstLine, get } = await serving(t, ...args);
      assert.match(firstLine, /^Listening/);
      assert.equal((await get("")).status, 404);
    }
  });

  test("serve --admin adds the page to a module, behind the module's own handler", async (t) => {
    const guarded = `export { api };
      export default { fetch: (r) => r.headers.has("x-key") ? api.fetch(r) : new Response(null, { status: 403 }) };`;
    const { firstLine, get } = await serving(t, moduleOf(t, "", guarded), "--admin");
    assert.match(firstLine, /^The admin page is at \S+\/api\/_admin /);
    assert.equal((await get("/session")).status, 403);
    assert.equal((await (await get("/session", { "x-key": "1" })).json()).data.models[0].name, "Item");
  });

  test("serve says so where it cannot add or remove the admin page", async (t) => {
    const cases = [
      [[shop(t), "--admin", "--no-admin"], 2, /not both/],
      [[moduleOf(t, "", "export default { fetch: () => new Response() };"), "--admin"], 1, /found no API/],
      [[moduleOf(t, "admin()", "export default api;"), "--no-admin"], 1, /has the plugin admin\(\)/],
    ] as const;
    for (const [args, status, message] of cases) {
      const { code, output } = await restmill(t, ["serve", ...args, "--port", "0"]).ended;
      assert.match(output, message);
      assert.equal(code, status);
    }
  });
}
