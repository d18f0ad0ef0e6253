// The admin page's lists, chart and sign-in in a real browser. Expected rows come from SQL on the same data.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import type { TestContext } from "node:test";
import { parse } from "csv-parse/sync";
import { Hono } from "hono";
import type { Browser, Page } from "playwright-core";
import * as v from "valibot";
import { belongsTo, createApi, decimal, model, serial, signedIn, timestamp } from "restmill";
import { accounts } from "restmill/accounts";
import { admin } from "restmill/admin";
import { changes } from "restmill/changes";
import { search, searchable } from "restmill/search";
import { sqlite } from "restmill/sqlite";
import { apialize } from "restmill/styles";
import { models as tenants } from "../../../../examples/tenants/models.ts";
import { chinook } from "../../../fixtures/chinook.ts";
import { PASSWORD, QUICK } from "../../../support/accounts.ts";
import { assertAccessible, chinookFile, listen } from "../../../support/admin.ts";
import { browserTest, visit } from "../../../support/browser.ts";
import { needingShared, uses } from "../../../support/host.ts";

const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
const see = (page: Page, text: string) => page.getByText(text, { exact: true }).first().waitFor();
const openModel = (page: Page, name: string) => page.locator("nav").getByRole("link", { name, exact: true }).click();

/** The cells below a heading, once the table is the one that the address asks for. */
async function column(page: Page, heading: string) {
  await page.locator('[aria-busy="false"] tbody').waitFor();
  const index = (await page.locator("main th").allTextContents()).indexOf(heading);
  assert.notEqual(index, -1, `There is no column ${heading}`);
  return await page.locator(`main td:nth-child(${index + 1})`).allTextContents();
}

async function addFilter(page: Page, field: string, condition: string, value?: string) {
  await press(page, "Filter");
  await page.getByLabel("Field", { exact: true }).selectOption({ label: field });
  await page.getByLabel("Condition").selectOption({ label: condition });
  if (value !== undefined) await page.getByLabel("Value", { exact: true }).fill(value);
  await press(page, "Add filter");
}

/** Its API is in another wire style, and mounted under a prefix. */
async function onChinook(t: TestContext, browser: Browser) {
  const file = new DatabaseSync(chinookFile(t));
  const all = (sql: string) => file.prepare(sql).all().map((row) => String(Object.values(row)[0]));
  const options = { bulk: true, style: apialize, limits: { offset: 100 } };
  const api = createApi({ database: sqlite(file), models: chinook, plugins: [admin()], ...options });
  const origin = await listen(t, new Hono().mount("/shop/v1", api.fetch).fetch);

  await visit(browser, `${origin}/shop/v1/api/_admin/#/Track`, async (page) => {
    await t.test("sorting and paging are in the address, so reload and Back keep them", async () => {
      const names = all("select Name from Track order by Name desc, TrackId");
      await see(page, "1–50 of 3,503");
      await press(page, "Name");
      await page.locator('[aria-sort="ascending"]', { hasText: "Name" }).waitFor();
      await press(page, "Name");
      await press(page, "Next page");
      await page.reload();
      assert.deepEqual(await column(page, "Name"), names.slice(50, 100));
      await page.goBack();
      await see(page, "1–50 of 3,503");
      assert.deepEqual(await column(page, "Name"), names.slice(0, 50));

      // Page 3 is the last within the limit on offsets.
      await page.getByLabel("Page", { exact: true }).fill("60");
      await page.keyboard.press("Enter");
      await see(page, "101–150 of 3,503");
      await press(page, "Next page");
      await see(page, "151–200 of 3,503");
      assert.deepEqual(await column(page, "Name"), names.slice(150, 200));
    });

    await t.test("a filtered list is exported with the chosen columns", async () => {
      await addFilter(page, "Genre name", "is", "Jazz");
      await addFilter(page, "Milliseconds", "is more than", "300000");
      await addFilter(page, "Composer", "is not null");
      const names = all(`select Name from Track where GenreId = 2 and Milliseconds > 300000 and Composer not null
        order by Name desc, TrackId`);
      await see(page, `1–${names.length} of ${names.length}`);
      assert.deepEqual(await column(page, "Name"), names);
      await press(page, "Columns");
      await page.getByRole("checkbox", { name: "Bytes", exact: true }).uncheck();
      await assertAccessible(page);
      await press(page, "Export");
      const [download] = await Promise.all([page.waitForEvent("download"), press(page, "CSV")]);
      const rows = parse<Record<string, string>>(readFileSync(await download.path()), { bom: true, columns: true });
      assert.deepEqual(rows.map(({ Name }) => Name), names);
      assert.deepEqual(["Bytes" in rows[0], "Composer" in rows[0]], [false, true]);
    });

    await t.test("the keyboard alone finds a customer by both names", async () => {
      await page.getByLabel("Find a model").focus();
      await page.keyboard.type("cust\n");
      await see(page, "1–50 of 59");
      await page.getByLabel("Find a model").fill("");
      await page.getByRole("button", { name: "New row" }).focus();
      await page.keyboard.press("Tab");
      await page.keyboard.type("GONÇALVES luís");
      await see(page, "1–1 of 1");
      assert.deepEqual(await column(page, "Email"), all("select Email from Customer where CustomerId = 1"));
      const link = page.getByRole("link", { name: "Jane Peacock", exact: true });
      assert.equal(await link.getAttribute("href"), "#/Employee?row=3");
      await page.keyboard.type("z");
      await see(page, "No rows match");
      await press(page, "Show all rows");
      await see(page, "1–50 of 59");
      assert.equal(await page.getByLabel("Search customer rows").inputValue(), "");
    });

    await t.test("the chart follows the filter, and a bar leads to its rows", async () => {
      await openModel(page, "Invoice");
      await see(page, "1–50 of 412");
      await addFilter(page, "Total", "is at least", "10");
      await press(page, "Chart");
      await page.getByLabel("Group by").selectOption({ label: "Billing country" });
      await page.locator(".ranking").waitFor();
      const groups = all(`select BillingCountry || ' ' || count(*) from Invoice where Total >= 10
        group by BillingCountry order by count(*) desc, BillingCountry limit 12`);
      assert.deepEqual(await page.locator(".ranking a").allTextContents(), groups);

      await page.getByLabel("Group by").selectOption({ label: "Invoice date (year)" });
      const [count] = all("select count(*) from Invoice where Total >= 10 and InvoiceDate like '2023%'");
      await page.getByRole("link", { name: `2023: ${count}` }).click();
      await see(page, `1–${count} of ${count}`);
    });

    await t.test("it is accessible in the dark and at a phone's width, and does not overflow", async () => {
      await page.emulateMedia({ colorScheme: "dark" });
      await page.setViewportSize({ width: 360, height: 720 });
      await page.getByRole("checkbox", { name: "Select all rows on this page" }).check();
      await assertAccessible(page);
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);
      await press(page, "Models");
      await page.getByRole("dialog").getByRole("link", { name: "Media type" }).click();
      await see(page, "1–5 of 5");
    });

    await t.test("a bad address and a lost connection are explained, with a way out", async () => {
      await page.evaluate("location.hash = '#/Genre?if.Nmae:eq=1'");
      await page.getByRole("alert").getByText(/Nmae/).waitFor();
      await press(page, "Reset the list");
      await see(page, "1–25 of 25");
      await page.context().setOffline(true);
      await press(page, "Refresh");
      await page.getByText("The server cannot be reached").waitFor();
      await page.context().setOffline(false);
      await press(page, "Try again");
      await see(page, "1–25 of 25");
      await page.evaluate("location.hash = '#/%E0%A4'");
      await see(page, "There is no such model");
    });
  });
}

async function withTwoTenants(t: TestContext, browser: Browser) {
  const api = createApi({
    database: sqlite(":memory:"),
    models: tenants,
    migrate: "auto",
    plugins: [admin()],
    auth: {
      authenticate: ({ headers }, _env, { models }) =>
        models.User.findOne({ token: { eq: headers.get("authorization")?.slice("Bearer ".length) ?? "" } }),
    },
  });
  const callers = [];
  for (const [name, isStaff, role] of [["North", true, "admin"], ["South", false, "member"]] as const) {
    const org = await api.models.Org.create({ name });
    const user = await api.models.User.create({ name: `${name} user`, isStaff });
    await api.models.Member.create({ orgId: org.id, userId: user.id, role });
    const project = { orgId: org.id, name: `${name} launch`, tasks: [{ title: `${name} task`, assigneeId: user.id }] };
    await api.with({ user, hooks: true }).models.Project.create(project);
    callers.push({ name, isStaff, token: user.token, other: name === "North" ? /South/ : /North/ });
  }
  let sent = "";
  const origin = await listen(t, async (request) => {
    const response = await api.fetch(request);
    if (response.headers.get("content-type")?.includes("json")) sent += await response.clone().text();
    return response;
  });

  await visit(browser, `${origin}/api/_admin`, async (page) => {
    async function signIn(token: string) {
      await page.getByLabel("Access token").fill(token);
      await press(page, "Sign in");
    }
    await signIn("wrong");
    await see(page, "This token was not accepted.");
    assert.doesNotMatch(sent, /Org|Project|Task/);
    await assertAccessible(page);

    for (const { name, isStaff, token, other } of callers) {
      sent = "";
      await signIn(token);
      await see(page, "Activity");
      const titles = ["Activity", "Label", "Member", "Org", "Project", "Task", "User"];
      assert.deepEqual(await page.locator("nav a").allTextContents(), titles);
      for (const title of titles) {
        await openModel(page, title);
        await page.getByRole("heading", { name: title }).waitFor();
        await see(page, title === "Label" ? "There are no rows yet" : "1–1 of 1");
        if (title === "Task") assert.deepEqual(await column(page, "Project"), [`${name} launch`]);
        if (title === "Org") {
          assert.equal(await page.getByRole("columnheader", { name: "Plan" }).count(), Number(isStaff));
        }
        if (title === "Activity") {
          assert.equal(await page.locator('main :is(input[type="checkbox"], .primary)').count(), 0);
        }
      }
      assert.doesNotMatch(sent, other);
      assert.doesNotMatch(sent, /"token"|isStaff|TaskLabel/);
      assert.equal(sent.includes('"plan"'), isStaff);
      await press(page, "Sign out");
      await page.getByLabel("Access token").waitFor();
    }
  });
}

async function withAccountsAndChanges(t: TestContext, browser: Browser) {
  const access = { read: signedIn(), write: signedIn() };
  const Note = model("Note", {
    id: serial(),
    title: v.pipe(v.string(), searchable()),
    remark: v.nullable(v.string()),
    price: v.nullable(decimal(30, 2)),
    dueAt: v.nullable(timestamp()),
    parentId: v.nullable(v.pipe(v.number(), v.integer())),
  }, { access, relations: { parent: belongsTo("Note", "parentId") } });
  const origin = await listen(t, (request) => api.fetch(request));
  const api = createApi({
    database: sqlite(":memory:"),
    models: { Note },
    migrate: "auto",
    plugins: [admin(), accounts({ ...QUICK, baseURL: origin }), search(), changes({ models: { Note: {} } })],
  });
  t.after(() => api.close());
  await api.accounts.signUpEmail({ body: { name: "Ada", email: "ada@example.com", password: PASSWORD } });
  const markup = '<img src="/planted" onerror="window.planted = true">';
  const price = "1234567890123456789012345678.90";
  await api.models.Note.create({ title: markup, remark: "", price });

  await visit(browser, `${origin}/api/_admin#/Note?sort=id`, async (page) => {
    async function signIn(password: string) {
      await page.getByLabel("Email").fill("ada@example.com");
      await page.getByLabel("Password").fill(password);
      await page.keyboard.press("Enter");
    }
    await signIn("not the password");
    await see(page, "Invalid email or password");
    await signIn(PASSWORD);
    await see(page, "Live");

    // The second change can only come by the stream, as the first may be found by the load that follows connecting.
    await api.models.Note.create({ title: "Crème brûlée", parentId: 1 });
    await see(page, "1–2 of 2");
    await api.models.Note.create({ title: "Tea" });
    await see(page, "1–3 of 3");
    assert.deepEqual(await column(page, "Title"), [markup, "Crème brûlée", "Tea"]);
    assert.deepEqual(await column(page, "Parent"), ["null", markup, "null"]);
    assert.deepEqual(await column(page, "Remark"), ["empty", "null", "null"]);
    assert.equal((await column(page, "Price"))[0], price);
    assert.equal(await page.locator("img").count(), 0);

    await page.getByLabel("Search note rows").fill("creme bru");
    await see(page, "1–1 of 1");

    // A session that ends is renewed in place, and what was typed stays.
    await page.getByRole("link", { name: "Open Crème brûlée" }).click();
    await page.getByRole("textbox", { name: "Remark" }).fill("Torch it");
    await page.context().clearCookies();
    await press(page, "Save changes");
    await signIn(PASSWORD);
    await page.getByRole("dialog", { name: "Sign in" }).waitFor({ state: "detached" });
    await press(page, "Save changes");
    await page.getByRole("cell", { name: "Torch it" }).waitFor();
    await page.keyboard.press("Escape");
    await press(page, "Sign out");
    await page.getByLabel("Password").waitFor();
  });
}

if (uses("sqlite")) {
  browserTest("the admin page's lists", async (t, browser) => {
    await t.test(...needingShared("on Chinook"), (t) => onChinook(t, browser));
    await t.test("each of two tenants is sent and offered only what is theirs", (t) => withTwoTenants(t, browser));
    await t.test("with accounts, a list is live and its values stay text", (t) => withAccountsAndChanges(t, browser));
  });
}
