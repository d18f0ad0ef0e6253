// The docs page in a real browser, under `restmill serve`.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { test } from "node:test";
import { type Browser, chromium, type Page } from "playwright-core";
import { NODE_FLAGS, start, uses } from "../../../support/host.ts";

// Without these, Chromium itself calls home.
const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
const executablePath = process.env.CHROMIUM ?? onPath.find((file) => existsSync(file));
const skip = !executablePath && process.env.CI !== "true";
const title = `the docs page works offline${skip ? " (chromium is not on PATH, and CHROMIUM is not set)" : ""}`;

/** Runs something on a page. No request may leave the origin, and no script may fail. */
async function visit(browser: Browser, url: string, run: (page: Page) => Promise<void>): Promise<void> {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 } });
  const faults: string[] = [];
  await context.route((asked) => asked.origin !== new URL(url).origin, (route) => {
    faults.push(`asked for ${route.request().url()}`);
    return route.abort();
  });
  const page = await context.newPage();
  page.setDefaultTimeout(90_000);
  page.on("pageerror", (error) => faults.push(error.message));
  try {
    await page.goto(url);
    await run(page);
  } finally {
    await context.close();
    assert.deepEqual(faults, []);
  }
}

/** Sends the first operation's request from the page, and waits until the page shows the text. */
async function sendAndSee(page: Page, text: string): Promise<void> {
  await page.getByRole("button", { name: /Test Request/ }).first().click();
  await page.getByRole("button", { name: /^Send/ }).first().click();
  await page.getByText(text).first().waitFor();
}

if (uses("sqlite")) {
  test(title, { skip }, async (t) => {
    assert.ok(executablePath, "Install chromium, or name a browser in CHROMIUM");
    const command = ["src/cli/main.ts", "serve", "tests/fixtures/docs-app.ts", "--port", "0"];
    const [origin] = await start(t, process.execPath, [...NODE_FLAGS, ...command]).printed(/http:\S+/);
    const browser = await chromium.launch({ executablePath, args: QUIET });
    try {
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
    } finally {
      await browser.close();
    }
  });
}
