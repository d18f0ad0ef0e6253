// For tests in a real browser.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { test, type TestContext } from "node:test";
import { type Browser, chromium, type Page } from "playwright-core";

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

/** Runs something on a page. No request may leave the origin, and no script may fail. */
export async function visit(browser: Browser, url: string, run: (page: Page) => Promise<void>): Promise<void> {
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

/** Declares a test that has Chromium. Outside CI, it is skipped where there is none. */
export function browserTest(title: string, body: (t: TestContext, browser: Browser) => Promise<void>): void {
  test(`${title}${skip ? " (chromium is not on PATH, and CHROMIUM is not set)" : ""}`, { skip }, async (t) => {
    assert.ok(executablePath, "Install chromium, or name a browser in CHROMIUM");
    const browser = await chromium.launch({ executablePath, args: QUIET });
    await body(t, browser).finally(() => browser.close());
  });
}
