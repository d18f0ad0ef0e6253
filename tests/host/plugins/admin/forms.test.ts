// The admin page's forms, its actions on many rows and its import. What they store is read from the database.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import type { TestContext } from "node:test";
import type { Browser, Locator, Page } from "playwright-core";
import { createApi } from "restmill";
import { admin } from "restmill/admin";
import { sqlite } from "restmill/sqlite";
import { models as tracker } from "../../../../examples/tenants/models.ts";
import { formsApi } from "../../../fixtures/admin-forms.ts";
import { assertAccessible, chinookApi, listen } from "../../../support/admin.ts";
import { browserTest, visit } from "../../../support/browser.ts";
import { needingShared, temporaryFolder } from "../../../support/host.ts";

const PIXEL = Buffer.from("R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7", "base64");

/** What a person does on the page. Each step acts on the topmost dialog, where there is one. */
function person(page: Page) {
  const top = () => page.locator("body, dialog").last();
  const field = (name: string) => top().getByLabel(new RegExp(`^${name}$`));
  const button = (name: string) => top().getByRole("button", { name, exact: true });
  const click = (name: string) => button(name).click();
  const sees = (text: string | RegExp) => page.getByText(text).first().waitFor();
  return {
    top,
    field,
    button,
    click,
    sees,
    open: (hash: string) => page.goto(page.url().split("#")[0] + hash),
    async fill(values: Record<string, string>) {
      for (const [name, value] of Object.entries(values)) await field(name).fill(value);
    },
    async pick(name: string, text: string, option: string | RegExp) {
      await field(name).click();
      await field(name).fill(text);
      await page.getByRole("listbox").getByRole("option", { name: option }).first().click();
    },
    tab: (name: string) => top().getByRole("tab", { name, exact: true }).click(),
    /** Submits a form, and waits for its panel to close. */
    async submit(name = "Save changes") {
      const panel = await page.locator("dialog").last().elementHandle();
      await click(name);
      await panel!.waitForElementState("hidden");
    },
    async errorOf(name: string) {
      const id = await field(name).and(page.locator("[aria-invalid=true]")).getAttribute("aria-describedby");
      return await page.locator(`[id="${id}"] .error`).innerText();
    },
    upload: (name: string, content: string | Buffer, mimeType = "text/csv") =>
      top().locator("input[type=file]").setInputFiles({ name, mimeType, buffer: Buffer.from(content) }),
  };
}

const hasFocus = (control: Locator) => control.and(control.page().locator(":focus")).waitFor();

browserTest("the admin page's forms", async (t, browser) => {
  await everyEditor(t, browser);
  await t.test(...needingShared("a newcomer's tasks on Chinook"), (t) => chinookTasks(t, browser));
  await t.test("forms follow the rules of the tenants example", (t) => tenantForms(t, browser));
});

async function everyEditor(t: TestContext, browser: Browser) {
  const database = new DatabaseSync(":memory:");
  const api = formsApi(temporaryFolder(t), database);
  t.after(() => api.close());
  const { Product, Word, Stock } = api.models;
  const select = (sql: string) => database.prepare(sql).all().map((row) => ({ ...row }));
  const patches: unknown[] = [];
  const origin = await listen(t, async (request) => {
    if (request.method === "PATCH") patches.push(await request.clone().json());
    return await api.fetch(request);
  });

  await visit(browser, `${origin}/api/_admin#/Manual`, async (page) => {
    const session = await page.context().newCDPSession(page);
    await session.send("Emulation.setTimezoneOverride", { timezoneId: "Europe/Paris" });
    await page.emulateMedia({ reducedMotion: "reduce" });
    const { top, field, button, click, sees, open, fill, pick, tab, submit, errorOf, upload } = person(page);

    await t.test("a new row gets a value of each type exactly as it was typed", async () => {
      await Word.createMany([{ text: "tea" }, { text: "chai" }]);
      await open("#/Product?new=1");
      await hasFocus(field("Name"));
      await fill({
        Name: "Teapot",
        Price: "19.9",
        Exact: "12345678901234567890.1234567891",
        Views: "9007199254740993",
        Weight: "0.1",
        "Released on": "2024-02-29",
        "Checked at": "2024-07-14 11:30:00.123456",
        Secret: "hush",
        Extra: '{"a": [1, null]}',
        Digest: "AQID",
      });
      await field("State").selectOption({ label: "live" });
      await field("In stock").check();
      await field("Approved").selectOption({ label: "No" });
      await pick("Word", "te", /tea/);
      await pick("Synonyms", "cha", /chai/);
      await assertAccessible(page);
      await submit("Create");
      const { data: { id: _, ...row } } = await (await api.fetch(new Request(`${origin}/api/products/1`))).json();
      assert.deepEqual(row, {
        name: "Teapot",
        state: "live",
        note: null,
        price: 19.9,
        exact: "12345678901234567890.1234567891",
        views: "9007199254740993",
        weight: 0.1,
        inStock: true,
        approved: false,
        releasedOn: "2024-02-29",
        checkedAt: "2024-07-14T09:30:00.123456Z",
        word: "tea",
        extra: { a: [1, null] },
        size: null,
        synonyms: ["chai"],
        digest: "AQID",
        photo: null,
        deletedAt: null,
      });
    });

    await t.test("only what changed is sent, and null is not empty text", async () => {
      await open("#/Product?row=1");
      assert.equal(await field("Checked at").inputValue(), "2024-07-14 11:30:00.123456 +02:00");
      await fill({ Price: "5", Secret: "x", Views: "" });
      await fill({ Price: "19.90", Secret: "" });
      await click("Set to empty: Note");
      await submit();
      assert.deepEqual(patches.at(-1), { note: "", views: null });
      assert.deepEqual(select("select note, views, secret from Product"), [{ note: "", views: null, secret: "hush" }]);

      await open("#/Product?row=1");
      await click("Set to null: Note");
      await fill({ "Checked at": "2024-01-01 00:00 -05:00" });
      await submit();
      assert.deepEqual(patches.at(-1), { note: null, checkedAt: "2024-01-01T05:00:00.000Z" });
    });

    await t.test("text keeps its line ends, and JSON the long numbers that another program stored", async () => {
      const { id } = await Product.create({ name: "Lines", note: "one\r\ntwo" });
      database.exec(`update Product set extra = '{"big":9007199254740993,"a":1,"b":2}' where id = ${id}`);
      await open(`#/Product?row=${id}`);
      await field("Note").press("Control+End");
      await page.keyboard.type("\n3");
      await fill({ Extra: (await field("Extra").inputValue()).replace(/"a": 1,\s+"b": 2/, '"a": 5') });
      await submit();
      assert.deepEqual(select(`select note, extra from Product where id = ${id}`), [
        { note: "one\r\ntwo\r\n3", extra: '{"big":9007199254740993,"a":5}' },
      ]);
    });

    await t.test("an edit changes no other line end, and asks before it rounds a long number", async () => {
      const { id } = await Product.create({ name: "Mixed", note: "a\rb\nc\r\nd" });
      database.exec(`update Product set extra = '{"ids":[9007199254740993,1]}' where id = ${id}`);
      const stored = () => select(`select note, extra from Product where id = ${id}`)[0];
      await open(`#/Product?row=${id}`);
      await field("Note").press("Control+End");
      await page.keyboard.type("e");
      await submit();
      assert.equal(stored().note, "a\rb\nc\r\nde");

      await open(`#/Product?row=${id}`);
      await fill({ Extra: (await field("Extra").inputValue()).replace(/\b1\b/, "2") });
      await click("Save changes");
      await sees(/9007199254740992 will be stored as it is shown/);
      await click("Cancel");
      assert.equal(stored().extra, '{"ids":[9007199254740993,1]}');
      await click("Save changes");
      await click("Save anyway");
      await page.locator("dialog").first().waitFor({ state: "detached" });
      assert.equal(stored().extra, '{"ids":[9007199254740992,2]}');
    });

    await t.test("a mistake or a refusal is shown beside its field, and what was typed stays", async () => {
      const sent = patches.length;
      await open("#/Product?row=1");
      await fill({
        Price: "1,5",
        Weight: "9007199254740993",
        // The clocks of Paris skip this hour.
        "Checked at": "2024-03-31 02:30",
        Extra: '{"id": 9007199254740993}',
        Size: '{"width": }',
      });
      await click("Save changes");
      await hasFocus(field("Price"));
      assert.match(await errorOf("Price"), /Enter a number/);
      assert.match(await errorOf("Weight"), /so many digits/);
      assert.match(await errorOf("Checked at"), /Enter a date/);
      assert.match(await errorOf("Extra"), /^id: .* more digits/);
      assert.match(await errorOf("Size"), /Not valid JSON/);
      assert.equal(patches.length, sent);

      await fill({ Name: "T", Price: "1.234", Weight: "1", "Checked at": "", Extra: "", Size: '{"width": "x"}' });
      await click("Save changes");
      assert.equal(await errorOf("Name"), "Give it two letters or more");
      assert.equal(await errorOf("Size"), "width: A width is a number");
      assert.match(await errorOf("Price"), /at most 2 digits/);
      await assertAccessible(page);

      await fill({ Name: "Lines", Price: "1.23", Size: "" });
      await click("Save changes");
      assert.match(await errorOf("Name"), /Another Product has the same name/);
      assert.equal(await field("Price").inputValue(), "1.23");
      await click("Cancel");
      await click("Discard");
      assert.deepEqual(select("select name from Product where id = 1"), [{ name: "Teapot" }]);
    });

    await t.test("a conflict is explained, overwrites nothing, and ends up in the history", async () => {
      const { id } = await Product.create({ name: "Kettle", price: 10, weight: 1 });
      const stored = () => select(`select name, note, weight from Product where id = ${id}`);
      await page.setViewportSize({ width: 375, height: 700 });
      await page.emulateMedia({ colorScheme: "dark" });
      await open(`#/Product?row=${id}`);
      await fill({ Name: "Mine", Weight: "2" });
      await Product.update(id, { weight: 3, note: "Theirs" });
      await click("Save changes");
      await sees("Someone else changed this row");
      assert.match(await top().locator(".conflict").innerText(), /Note\s+null → Theirs\s+Weight\s+1 → 3\s+You changed/);
      assert.deepEqual(stored(), [{ name: "Kettle", note: "Theirs", weight: 3 }]);
      await assertAccessible(page);
      assert.ok(await top().locator(".dialog-body").evaluate((body) => body.scrollWidth <= body.clientWidth));
      await click("Keep theirs");
      await submit();
      assert.deepEqual(stored(), [{ name: "Mine", note: "Theirs", weight: 3 }]);

      await open(`#/Product?row=${id}`);
      await tab("History");
      assert.match(await top().locator(".history").innerText(), /^Changed.*Kettle → Mine.*1 → 3.*Created.*Kettle/s);
      await page.setViewportSize({ width: 1280, height: 800 });
      await page.emulateMedia({ colorScheme: "light" });
    });

    await t.test("Escape, Back and a reload ask about unsaved changes", async () => {
      await open("#/Product");
      await page.getByRole("link", { name: "Open Teapot" }).click();
      await field("Name").pressSequentially("X");
      const typed = await field("Name").inputValue();
      await page.keyboard.press("Escape");
      await sees("Discard your changes?");
      await click("Cancel");
      for (const [leave, kind] of [["history.back()", "confirm"], ["location.reload()", "beforeunload"]]) {
        const asked = page.waitForEvent("dialog").then((dialog) => dialog.dismiss().then(() => dialog.type()));
        await page.evaluate(`setTimeout(() => ${leave})`);
        assert.equal(await asked, kind);
        await page.waitForFunction(() => location.hash.includes("row=1"));
        assert.equal(await field("Name").inputValue(), typed);
      }
      await click("Cancel");
      await click("Discard");
    });

    await t.test("a file is previewed and uploaded, and a refused one does not create its row twice", async () => {
      await open("#/Product?new=1");
      await fill({ Name: "Framed" });
      await upload("big.gif", Buffer.alloc(5001), "image/gif");
      await click("Create");
      assert.equal(await errorOf("Photo"), "The file is larger than 5 kB");
      await upload("notes.txt", "Text", "text/plain");
      await click("Save changes");
      assert.match(await errorOf("Photo"), /image/);
      await upload("a&b #1.gif", PIXEL, "image/gif");
      await submit();
      const [row, ...others] = await Product.findAll({ where: { name: "Framed" } });
      assert.deepEqual([row.photo, others], [{ name: "a&b #1.gif", type: "image/gif", size: PIXEL.length }, []]);

      await open(`#/Product?row=${row.id}`);
      await page.waitForFunction(() => document.querySelector<HTMLImageElement>(".file img")?.naturalWidth === 1);
      const [download] = await Promise.all([page.waitForEvent("download"), click("Download a&b #1.gif")]);
      assert.deepEqual(readFileSync(await download.path()), PIXEL);
      await upload("drawing.svg", '<svg xmlns="http://www.w3.org/2000/svg"/>', "image/svg+xml");
      await submit();
      await open(`#/Product?row=${row.id}`);
      await Promise.all([page.waitForEvent("download"), click("Download drawing.svg")]);
      assert.equal(await top().locator("img").count(), 0);
      await click("Remove drawing.svg");
      await submit();
      assert.deepEqual(select(`select photo from Product where id = ${row.id}`), [{ photo: null }]);
    });

    await t.test("odd text keys, composite keys and markup stay what they are", async () => {
      const keys = ["count", '"a/b,c"?#%41 é', "..", "<img src=x>"];
      await Word.createMany(keys.map((text) => ({ text })));
      await open("#/Word");
      for (const text of keys) {
        await page.getByRole("row").filter({ hasText: text }).getByRole("link").click();
        await field("Meaning").fill(`<b>${text}</b>`);
        assert.equal(await page.locator("img, b").count(), 0);
        await submit();
        assert.equal((await Word.findOne({ text }))?.meaning, `<b>${text}</b>`);
      }

      await open("#/Product?row=1");
      await tab("Stocks");
      await click("New stock");
      await click("Create");
      assert.equal(await errorOf("Amount"), "Enter a value");
      await fill({ Shelf: "A,1/2", Amount: "4" });
      await submit("Create");
      await top().getByRole("button", { name: /^Open .*A,1\/2/ }).click();
      await fill({ Amount: "6" });
      await submit();
      assert.deepEqual(await Stock.findAll(), [{ productId: 1, shelf: "A,1/2", amount: 6 }]);

      await tab("Manual");
      await click("New manual");
      await fill({ Title: "Brewing" });
      await submit("Create");
      await button("Open Brewing").waitFor();
      assert.equal(await button("New manual").count(), 0);
    });

    await t.test("a row is deleted after a question, and restored from its address", async () => {
      const { id } = await Product.create({ name: "Doomed" });
      await open(`#/Product?row=${id}`);
      await click("Delete");
      await sees("Doomed will be deleted");
      await click("Delete");
      await sees("Deleted 1 row");
      assert.equal(await Product.count({ where: { id } }), 0);
      await page.goBack();
      await click("Restore it");
      await field("Name").waitFor();
      assert.equal(await Product.count({ where: { id } }), 1);
    });

    await t.test("many rows are changed and deleted once their number is confirmed", async () => {
      await Product.createMany(Array.from({ length: 60 }, (_, n) => ({ name: `Cup ${n + 10}` })));
      await open("#/Product?q=Cup");
      await page.getByLabel("Select all rows on this page").check();
      await click("Select all 60");
      await click("Change");
      await click("Price");
      await fill({ Price: "2.555" });
      await click("Continue");
      assert.match(await errorOf("Price"), /at most 2 digits/);
      await fill({ Price: "2.55" });
      await assertAccessible(page);
      await click("Continue");
      await button("Change 60 rows").waitFor();
      assert.equal(await Product.count({ where: { price: 2.55 } }), 0);
      await click("Change 60 rows");
      await sees("Changed 60 rows");
      assert.equal(await Product.count({ where: { price: 2.55 } }), 60);

      for (const name of ["Cup 10", "Cup 12"]) await page.getByLabel(`Select ${name}`).check();
      await click("Delete");
      await click("Delete 2 rows");
      await sees("Deleted 2 rows");
      assert.deepEqual(select("select name from Product where deletedAt is not null order by 1"), [{ name: "Cup 10" }, {
        name: "Cup 12",
      }]);
      await click("Undo");
      await sees("Restored 2 rows");
      assert.equal(await Product.count({ where: { price: 2.55 } }), 60);
    });

    await t.test("without bulk writes they go one by one, and a refused row is named", async () => {
      await Stock.createMany([{ productId: 2, shelf: "full", amount: 9 }, { productId: 2, shelf: "bare", amount: 0 }]);
      await open("#/Stock?if.productId:eq=2");
      await page.getByLabel("Select all rows on this page").check();
      await click("Delete");
      await click("Delete 2 rows");
      await sees(/Deleted 1 row, but not 1 row\.\s.*full/);
      assert.deepEqual(select("select shelf from Stock where productId = 2"), [{ shelf: "full" }]);
      assert.equal(await button("Import").count(), 0);
    });

    await t.test("an import is previewed, mapped and checked by line before anything is written", async () => {
      const imported = () => select("select name, releasedOn, note from Product where name like 'Jug%' order by 1");
      const file = (last: string) =>
        Buffer.from(
          `Report\n\n"Item, as sold";Released on;Other\nJug é;01/02/2024;a\n${last};03/04/2024;b\n`,
          "latin1",
        );
      await open("#/Product");
      await click("Import");
      await upload("jugs.csv", file("J"));
      await top().getByRole("cell", { name: "Jug é" }).waitFor();
      await top().getByRole("combobox", { name: /^Item, as sold/ }).selectOption({ label: "Name" });
      await click("Day first");
      await sees("Give it two letters or more");
      assert.equal(await top().getByRole("term").innerText(), "Line 5, name");
      await assertAccessible(page);

      await click("Another file");
      await upload("jugs.csv", file("Jug 2"));
      await top().getByRole("combobox", { name: /^Item, as sold/ }).selectOption({ label: "Name" });
      await click("Day first");
      await sees("These columns are left out: Other");
      assert.deepEqual(imported(), []);
      await submit("Import 2 rows");

      await click("Import");
      await upload("russian.csv", Buffer.from("name\n\xea\xf3\xe2\xf8\xe8\xed\n", "latin1"));
      await top().getByLabel("Encoding").selectOption("windows-1251");
      await submit("Import 1 row");
      assert.equal(await Product.count({ where: { name: "кувшин" } }), 1);

      await click("Import");
      await upload("jugs.jsonl", '{"name": "Jug 2", "remark": "Cracked"}\n');
      await top().getByRole("combobox", { name: /^remark/ }).selectOption({ label: "Note" });
      await top().getByLabel("Rows that exist already").selectOption("name");
      await submit("Import 1 row");
      assert.deepEqual(imported(), [
        { name: "Jug 2", releasedOn: "2024-04-03", note: "Cracked" },
        { name: "Jug é", releasedOn: "2024-02-01", note: null },
      ]);
    });
  });
}

async function chinookTasks(t: TestContext, browser: Browser) {
  const api = chinookApi(t);
  await visit(browser, `${await listen(t, api.fetch)}/api/_admin`, async (page) => {
    const { top, field, click, sees, fill, tab, submit } = person(page);
    const openList = (name: string) => page.getByRole("link", { name, exact: true }).click();
    await page.emulateMedia({ reducedMotion: "reduce" });

    await openList("Customer");
    await page.getByLabel("Search customer rows").fill("köhler");
    await page.getByRole("link", { name: /^Open .*Gonçalves/ }).waitFor({ state: "detached" });
    await page.waitForURL(/q=/);
    await page.getByRole("link", { name: /^Open .*Köhler/ }).click();
    await tab("Invoices");
    await click("Open Invoice 12");
    await tab("Invoice lines");
    await click("Open Invoice line 61");
    await fill({ Quantity: "3" });
    // Its track opens over the form, which keeps what was typed.
    await click("Open Dazed and Confused");
    assert.equal(await field("Composer").inputValue(), "Jimmy Page");
    await click("Close");
    await submit();
    assert.deepEqual(await api.models.InvoiceLine.findOne({ InvoiceLineId: 61 }), {
      InvoiceLineId: 61,
      InvoiceId: 12,
      TrackId: 340,
      UnitPrice: 0.99,
      Quantity: 3,
    });
    await click("Close");
    await tab("Fields");
    await click("Delete");
    await click("Delete");
    assert.match(await top().locator(".notice.error").innerText(), /refer/);
    await click("Close");

    // This one needs no mouse.
    const isListed = async () => await api.models.PlaylistTrack.count({ where: { PlaylistId: 16, TrackId: 2 } }) === 1;
    await openList("Playlist");
    await page.getByRole("link", { name: "Open Grunge" }).press("Enter");
    await top().getByRole("tab", { name: "Fields" }).press("ArrowRight");
    await field("Add track").waitFor();
    await page.keyboard.press("Tab");
    await page.keyboard.type("balls wall");
    await page.getByRole("listbox").getByRole("option").nth(1).waitFor({ state: "detached" });
    await page.getByRole("option", { name: /^Balls to the Wall/, selected: true }).waitFor();
    await assertAccessible(page);
    await page.keyboard.press("Enter");
    await sees("Balls to the Wall was added");
    assert.ok(await isListed());
    await top().getByRole("button", { name: "Remove Balls to the Wall" }).press("Enter");
    await sees("Balls to the Wall was removed");
    assert.ok(!await isListed());
    await click("Close");

    await openList("Customer");
    await page.getByLabel("Search customer rows").fill("Norway");
    await page.waitForURL(/q=Norway/);
    await click("Export");
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("button", { name: /^CSV/ }).click(),
    ]);
    assert.match(readFileSync(await download.path(), "utf8"), /^.CustomerId,.*\r\n4,Bjørn,Hansen,.*\r\n$/);
  });
}

async function tenantForms(t: TestContext, browser: Browser) {
  const api = createApi({
    database: sqlite(":memory:"),
    models: tracker,
    migrate: "auto",
    plugins: [admin()],
    auth: {
      authenticate: (request, _, { models }) =>
        models.User.findOne({ token: { eq: request.headers.get("authorization")?.slice(7) ?? "" } }),
    },
  });
  t.after(() => api.close());
  const { User, Org, Member, Project, Task, Label } = api.models;
  for (const [name, person] of [["North", "Nina"], ["South", "Sam"]]) {
    const [org, user] = [await Org.create({ name }), await User.create({ name: person, token: person })];
    await Member.create({ orgId: org.id, userId: user.id, role: "member" });
    await Project.create({ orgId: org.id, name: `${name} launch` });
    await Label.create({ orgId: org.id, name: `${name} label` });
  }

  await visit(browser, `${await listen(t, api.fetch)}/api/_admin`, async (page) => {
    const { top, field, button, click, sees, open, fill, pick, tab, submit } = person(page);
    await page.emulateMedia({ reducedMotion: "reduce" });
    await fill({ "Access token": "Nina" });
    await click("Sign in");
    await page.waitForURL(/#\/Activity/);

    // A child takes its project and its organisation from its parent, and the server sets its author.
    await open("#/Project?row=1");
    await tab("Tasks");
    await click("New task");
    await fill({ Title: "Plan" });
    await pick("Assignee", "", /Nina/);
    assert.equal(await field("Created by").count(), 0);
    await submit("Create");
    assert.deepEqual(await Task.findAll({ select: ["orgId", "projectId", "assigneeId", "createdBy"] }), [{
      orgId: 1,
      projectId: 1,
      assigneeId: 1,
      createdBy: 1,
    }]);

    await click("Open Plan");
    await field("Project").click();
    assert.match(await page.getByRole("listbox").innerText(), /^North launch North\s+1$/);
    assert.equal(await field("Kind").count(), 0);
    await pick("Project", "2", "Use 2 as the id");
    await click("Save changes");
    await top().getByRole("alert").first().waitFor();
    assert.equal(await Task.count({ where: { projectId: 1 } }), 1);
    await tab("Labels");
    await pick("Add label", "label", /North label/);
    await sees("North label was added");
    assert.equal(await Task.count({ where: { "labels.name": "North label" } }), 1);
    await click("Cancel");
    await click("Discard");

    await open("#/Activity?row=1");
    await button("Open Plan").waitFor();
    assert.deepEqual(await top().locator("input, textarea, select, .dialog-foot").count(), 0);

    // Only an admin may change the organisation, and only staff may see its plan.
    await open("#/Org?row=1");
    await fill({ Name: "Mine" });
    assert.equal(await top().getByText("Plan", { exact: true }).count() + await button("Delete").count(), 0);
    await click("Save changes");
    await sees("You may not change or delete this row");
    assert.equal(await Org.count({ where: { name: "Mine" } }), 0);
    await click("Cancel");
    await click("Discard");

    await open("#/Project?row=2");
    await sees("There is no such row");
  });
}
