import assert from "node:assert/strict";
import * as v from "valibot";
import { bytes, decimal, model, primary, serial, signedIn, timestamp } from "restmill";
import { changes } from "restmill/changes";
import { ADMIN, logged, models } from "../../../fixtures/help-desk.ts";
import { refused } from "../../../support/client.ts";
import { FOR_LONG_TESTS } from "../../../support/followers.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

type Version = { title: string } | null;
const brief = (entries: { by: unknown; action: string; before: Version; after: Version }[]) =>
  entries.map(({ by, action, before, after }) => `${by} ${action} ${before?.title ?? "-"} ${after?.title ?? "-"}`);

eachDatabase("history gives who changed what, in the versions that the caller may read", async ({ open }) => {
  const { api, as, check } = open(models, { auth, plugins: [changes({ models: logged })] });
  const [admin, guest] = [as(ADMIN), as({ id: 1, guest: true })];
  await admin.data("POST /api/teams", { name: "a" });
  await admin.data("POST /api/tickets", { teamId: 1, ownerId: 2, title: "secret" });
  await admin.data("PATCH /api/tickets/1", { title: "hidden" });
  const path = "GET /api/tickets/1/_history";
  await guest.check(refused(path, 404, "DOCUMENT_NOT_FOUND", /^There is no Ticket 1$/));
  await admin.data("PATCH /api/tickets/1", { ownerId: 1, title: "a" });
  await admin.data("PATCH /api/tickets/1", { cost: 7 });
  await api.models.Ticket.update(1, { title: "b" });
  await admin.data("DELETE /api/tickets/1");

  const seen = await guest.data(path);
  assert.deepEqual(brief(seen), ["100 update - a", "null update a b", "100 delete b -"]);
  assert.deepEqual(seen[0].after, { id: 1, teamId: 1, ownerId: 1, title: "a", open: true, deletedAt: null });
  assert.ok(Math.abs(Date.parse(seen[0].at) - Date.now()) < 600_000);
  const first = (await admin.send(`${path}?limit=4`)).body;
  const rest = (await admin.send(`${path}?cursor=${first.meta.nextCursor}`)).body;
  assert.deepEqual([brief(first.data), brief(rest.data), rest.meta], [
    ["100 create - secret", "100 update secret hidden", "100 update hidden a", "100 update a a"],
    ["null update a b", "100 delete b -"],
    { nextCursor: null },
  ]);
  await as({ id: 2, guest: true }).check({ request: path, status: 404 });
  await check({ request: path, status: 401 });
  await admin.check(
    { request: "GET /api/tickets/2/_history", status: 404 },
    refused(`GET /api/tickets/2/_history?cursor=${first.meta.nextCursor}`, 400, "INVALID_QUERY", /this row's/),
    refused("GET /api/teams/1/_history", 404, "ROUTE_NOT_FOUND", /_history/),
  );
}, FOR_LONG_TESTS);

eachDatabase("history starts at the latest create of a key of any type, under its own rule", async ({ open }) => {
  const key = {
    name: v.pipe(v.string(), primary()),
    big: v.pipe(v.bigint(), primary()),
    price: v.pipe(decimal(6, 2), primary()),
    at: v.pipe(timestamp(), primary()),
    hash: v.pipe(bytes(), primary()),
  };
  const Page = model("Page", { ...key, title: v.string(), ownerId: v.number() }, {
    access: { read: true, write: true },
  });
  const history = signedIn(({ user }) => !user.banned && { ownerId: user.id });
  const { as, data } = open({ Page }, { auth, plugins: [changes({ models: { Page: { history } } })] });
  const id = { name: "it's", big: "9007199254740993", price: 5, at: "2024-01-01T00:00:00.500Z", hash: "AAE=" };
  const path = `/api/pages/${Object.values(id).map(encodeURIComponent).join(",")}`;
  await data("POST /api/pages", { ...id, title: "old", ownerId: 1 });
  await data(`DELETE ${path}`);
  assert.deepEqual(brief(await as({ id: 1 }).data(`GET ${path}/_history`)), ["null create - old", "null delete old -"]);
  await data("POST /api/pages", { ...id, title: "new", ownerId: 1 });
  assert.deepEqual(brief(await as({ id: 1 }).data(`GET ${path}/_history`)), ["null create - new"]);
  await as({ id: 2 }).check({ request: `GET ${path}/_history`, status: 404 });
  await as({ id: 1, banned: true }).check({ request: `GET ${path}/_history`, status: 403 });
}, FOR_LONG_TESTS);

eachDatabase("the triggers follow a new field, and older versions pass no rule that tests it", async ({ open }) => {
  const plugins = [changes({ models: { Page: { history: true } } })];
  const entries = { id: serial(), title: v.string() };
  const before = open({ Page: model("Page", entries) }, { plugins });
  const { cursor } = (await before.send("GET /api/pages/_changes")).body.meta;
  await before.data("POST /api/pages", { title: "a" });
  const wider = { ...entries, locked: v.optional(v.boolean(), true) };
  const after = open({ Page: model("Page", wider) }, { plugins });
  await after.data("PATCH /api/pages/1", { locked: false });
  await after.check(
    { request: `GET /api/pages/_changes?since=${cursor}`, status: 200, expect: { data: [{ type: "reset" }] } },
    {
      request: "GET /api/pages/1/_history",
      status: 200,
      expect: { "data.*.after": [{ id: 1, title: "a" }, { id: 1, title: "a", locked: false }] },
    },
  );
  const ruled = open({ Page: model("Page", wider, { access: { read: { locked: { ne: true } } } }) }, { plugins });
  assert.deepEqual(brief(await ruled.data("GET /api/pages/1/_history")), ["null update - a"]);
}, WITH_SQL);
