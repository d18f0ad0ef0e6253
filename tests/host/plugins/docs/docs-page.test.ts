// The docs page in a real browser, under `restmill serve`.
import assert from "node:assert/strict";
import process from "node:process";
import type { Page } from "playwright-core";
import { browserTest, visit } from "../../../support/browser.ts";
import { NODE_FLAGS, start, uses } from "../../../support/host.ts";

/** Sends the first operation's request from the page, and waits until the page shows the text. */
async function sendAndSee(page: Page, text: string): Promise<void> {
  await page.getByRole("button", { name: /Test Request/ }).first().click();
  await page.getByRole("button", { name: /^Send/ }).first().click();
  await page.getByText(text).first().waitFor();
}

if (uses("sqlite")) {
  browserTest("the docs page works offline", async (t, browser) => {
    const command = ["src/cli/main.ts", "serve", "tests/fixtures/docs-app.ts", "--port", "0"];
    const [origin] = await start(t, process.execPath, [...NODE_FLAGS, ...command]).printed(/http:\S+/);
    await visit(browser, `${origin}/`, async (page) => {
      assert.equal(new URL(page.url()).pathname, "/api/docs");
      await sendAndSee(page, "root@example.com");
    });
    await visit(browser, `${origin}/v1/blog/api/docs/`, async (page) => {
      const markup = '</title></script><img src="/planted" onerror="window.planted = true"> & <b>bold</b>';
      await page.getByRole("heading", { name: markup, exact: true }).waitFor();
      assert.equal(await page.title(), markup);
      assert.equal(await page.locator('img[src="/planted"]').count(), 0);
      await sendAndSee(page, "mounted@example.com");
    });
  });
}
