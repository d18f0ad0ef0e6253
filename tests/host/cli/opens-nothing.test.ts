// The command's admin page and tools must not open what was closed.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { rejectionOf } from "../../../src/cli/gate.ts";
import { folderInCheckout, restmill } from "../../support/command.ts";

test("another site cannot write with a token that the browser keeps as a password", () => {
  const basic = `Basic ${btoa(":t0ken")}`;
  function statusOf(method: string, authorization: string, origin?: string) {
    const headers = { host: "localhost:3000", authorization, ...origin && { origin } };
    const request = new Request("http://localhost:3000/api/posts/1/restore", { method, headers });
    return rejectionOf(request, { local: true, token: "t0ken" })?.status;
  }
  assert.equal(statusOf("POST", basic, "https://other.example"), 403);
  assert.equal(statusOf("POST", basic, "null"), 403);
  assert.equal(statusOf("POST", basic, "http://localhost:3000"), undefined);
  assert.equal(statusOf("POST", basic), undefined);
  assert.equal(statusOf("GET", basic, "https://other.example"), undefined);
  assert.equal(statusOf("POST", "Bearer t0ken", "https://other.example"), undefined);
});

test("mcp and serve --admin do not bypass a module's own style unasked", async (t) => {
  const path = join(folderInCheckout(t), "app.ts");
  writeFileSync(
    path,
    `import { createApi, model, serial } from "restmill/core";
    import { memory } from "restmill/memory";
    import { defaultStyle } from "restmill/styles";
    const style = { ...defaultStyle, result: ({ status }) => ({ status, body: "hidden" }) };
    export default createApi({ database: memory(), models: { Item: model("Item", { id: serial() }) }, style });`,
  );
  async function run(...args: string[]) {
    const { child, ended } = restmill(t, [...args, path]);
    child.stdin?.end();
    return await ended;
  }
  const [tools, confirmed, page] = await Promise.all([
    run("mcp"),
    run("mcp", "--bypass-style"),
    run("serve", "--admin", "--port", "0"),
  ]);
  assert.deepEqual([tools.code, confirmed.code, page.code], [1, 0, 1]);
  assert.match(tools.output, /use --bypass-style/);
  assert.match(page.output, /use admin\(\{ bypassStyle: true \}\)/);
});
