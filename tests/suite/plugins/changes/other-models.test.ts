// The log of a table that has two models, and of a plugin's models.
import assert from "node:assert/strict";
import { test } from "node:test";
import { organization } from "better-auth/plugins/organization";
import * as v from "valibot";
import { belongsTo, createApi, model, serial, signedIn, unique } from "restmill";
import { accounts } from "restmill/accounts";
import { changes } from "restmill/changes";
import { memory } from "restmill/memory";
import { AUTH_ROUTES, QUICK, signedUp } from "../../../support/accounts.ts";
import { ORIGIN } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";

const access = { read: true, write: true };
const Shelf = model("Shelf", { id: serial() }, { table: "shelves", access });
const Rack = model("Rack", { id: serial() }, { table: "shelves", access });
const fields = { id: serial(), sku: v.pipe(v.string(), unique()), shelfId: v.pipe(v.number(), v.integer()) };
const options = {
  table: "items",
  access,
  relations: { shelf: belongsTo("Shelf", "shelfId", { onDelete: "cascade" }) },
};
const models = {
  Shelf,
  Rack,
  Item: model("Item", fields, options),
  Product: model("Product", fields, { ...options, publicId: "sku" }),
};

for (const [name, path, id] of [["Item", "/api/items", 1], ["Product", "/api/products", "a"]] as const) {
  eachDatabase(`the log of ${name} has the writes and users of every model over its table`, async ({ open }) => {
    const { as, send, data } = open(models, { auth, plugins: [changes({ models: { [name]: { history: true } } })] });
    const { cursor } = (await send(`GET ${path}/_changes`)).body.meta;
    for (const _ of [1, 2]) await data("POST /api/racks", {});
    await as({ id: 7 }).data("POST /api/items", { sku: "a", shelfId: 1 });
    await as({ id: 8 }).data("PATCH /api/products/a", { shelfId: 2 });
    await as({ id: 9 }).data("DELETE /api/racks/2");

    const feed: { type: string; id: unknown }[] = await data(`GET ${path}/_changes?since=${cursor}`);
    assert.deepEqual(feed.map(({ type, id }) => [type, id]), [["upsert", id], ["upsert", id], ["remove", id]]);
    const history: { by: number; action: string }[] = await data(`GET ${path}/${id}/_history`);
    assert.deepEqual(history.map(({ by, action }) => `${by} ${action}`), ["7 create", "8 update", "9 delete"]);
  });
}

eachDatabase("a feed follows a rule through the models of accounts", async ({ open, reshaped }) => {
  reshaped(AUTH_ROUTES);
  const Project = model("Project", { id: serial(), organizationId: v.string() }, {
    relations: { organization: belongsTo("Organization", "organizationId") },
    access: { read: signedIn(({ user }) => ({ "organization.members.userId": user.id })) },
  });
  const { api } = open({ Project }, {
    plugins: [
      accounts({ ...QUICK, plugins: [organization()] }),
      changes({ models: { Project: {}, Organization: {}, Member: {} } }),
    ],
  });
  const [ada, bob] = [await signedUp(api.fetch, "ada"), await signedUp(api.fetch, "bob")];
  const organizationId = (await ada.auth.organization.create({ name: "A", slug: "a" })).data!.id;
  const feedOf = async (user: typeof ada) => {
    const { cursor } = (await user.send("GET /api/projects/_changes")).body.meta;
    return () => user.data(`GET /api/projects/_changes?since=${cursor}`);
  };
  const [adas, bobs] = [await feedOf(ada), await feedOf(bob)];

  await api.models.Project.create({ organizationId });
  assert.deepEqual([await adas(), await bobs()], [[{ type: "upsert", id: 1, row: { id: 1, organizationId } }], []]);
  await Object(api.models).Member.deleteMany({ userId: ada.id });
  assert.deepEqual([await adas(), await bobs()], [[{ type: "reset" }], []]);
  await ada.check({ request: "GET /api/members/_changes", status: 404 });
});

test("two models over one table, and the log's own tables, cannot be logged", () => {
  const logging = (...names: string[]) => () => {
    const logged = Object.fromEntries(names.map((name) => [name, {}]));
    createApi({ database: memory(), models, plugins: [changes({ models: logged })] });
  };
  assert.throws(logging("Item", "Product"), /models.Product: Item has the same table; log only one/);
  assert.throws(logging("restmill change key"), /the API has no model "restmill change key"/);
});

eachDatabase("a stream ends at a heartbeat once its session has", async ({ open, reshaped }) => {
  reshaped(AUTH_ROUTES);
  const Memo = model("Memo", { id: serial() }, { access: { read: signedIn() } });
  const { api } = open({ Memo }, {
    plugins: [accounts(QUICK), changes({ models: { Memo: {} }, heartbeat: 0.5 })],
  });
  const ada = await signedUp(api.fetch, "ada");
  const headers = { cookie: ada.cookie(), accept: "text/event-stream" };
  const { body } = await api.fetch(new Request(`${ORIGIN}/api/memos/_changes`, { headers }));
  await ada.auth.signOut();
  const reader = body!.getReader();
  let sent = "";
  for (let chunk; !sent.includes("heartbeat") && (chunk = (await reader.read()).value);) {
    sent += new TextDecoder().decode(chunk);
  }
  assert.match(sent, /^retry: 1000\nid: \S+\n\n$/);
});
