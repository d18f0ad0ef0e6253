import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { browserTest, visit } from "../../support/browser.ts";
import { NODE_FLAGS, ROOT, start, temporaryFolder, uses } from "../../support/host.ts";

const EXAMPLE = join(ROOT, "examples/helpdesk");

test("the helpdesk's back end has at most 250 lines, and no SQL or casts", () => {
  const files = ["models.ts", "api.ts", "main.ts", "worker.ts"];
  const source = files.map((name) => readFileSync(join(EXAMPLE, name), "utf8")).join("");
  assert.ok(source.split("\n").length <= 250);
  const code = source.split("\n").filter((line) => !/^\s*(?:\/[/*]|import )/.test(line));
  assert.deepEqual(code.filter((line) => /\bas \w|\bany\b|[\w)]!|\bsql`|\.db\b/.test(line)), []);
});

if (uses("sqlite")) {
  browserTest("the helpdesk's page keeps its list of tickets current", async (t, browser) => {
    const command = [join(ROOT, "src/cli/main.ts"), "serve", join(EXAMPLE, "main.ts"), "--port", "0"];
    const server = start(t, process.execPath, [...NODE_FLAGS, ...command], temporaryFolder(t));
    const [origin] = await server.printed(/http:\/\/[^/\s]+/);

    await visit(browser, `${origin}/`, async (page) => {
      const fill = (label: string, text: string) => page.getByLabel(label, { exact: true }).fill(text);
      const click = (name: string) => page.getByRole("button", { name }).click();
      await fill("Email", "ada@example.com");
      await fill("Password", "correct horse battery");
      await click("Sign in");
      await page.getByRole("alert").getByText("Invalid email or password").waitFor();
      await click("Sign up");
      await fill("New organisation", "North");
      await click("Create");
      await fill("Subject", "<b>The printer</b> is jammed");
      await fill("Tags", "printer, urgent");
      await click("Open ticket");
      const first = page.getByRole("row", { name: "#1 <b>The printer</b> is jammed printer, urgent" });
      await first.waitFor();

      // The page's script takes no part in these writes, so only the feed can bring them.
      const send = async (method: string, path: string, data?: object) => {
        const response = await page.request.fetch(`${origin}/api${path}`, { method, data, headers: { origin } });
        return (await response.json()).data;
      };
      const [{ id, orgId }] = await send("GET", "/tickets");
      await send("POST", "/tickets", { orgId, subject: "The café has no milk" });
      await send("PATCH", `/tickets/${id}`, { status: "solved" });
      await first.getByText("solved").waitFor();
      assert.deepEqual(await page.locator("tbody td:first-child").allTextContents(), ["#2", "#1"]);

      await fill("Search", "cafe");
      await page.keyboard.press("Enter");
      await first.waitFor({ state: "detached" });
      assert.deepEqual(await page.locator("tbody td:first-child").allTextContents(), ["#2"]);

      // The admin page shares the session.
      await page.getByRole("link", { name: "Admin page" }).click();
      await page.getByRole("link", { name: /^Tickets?\b/ }).first().click();
      await page.getByText("The café has no milk").first().waitFor();

      await page.goto(origin);
      await click("Sign out");
      await page.getByRole("button", { name: "Sign in" }).waitFor();
    });
  });
}
