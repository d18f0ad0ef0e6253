import assert from "node:assert/strict";
import * as v from "valibot";
import { controller, ForbiddenError, type HookContext, model, serial, signedIn } from "restmill";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";
import { INTERACTIVE } from "../../../support/test-database.ts";

const Audit = model("Audit", { id: serial(), text: v.string() }, { operations: false });
const fields = { id: serial(), title: v.string(), ownerId: v.number(), slug: v.nullable(v.string()) };

function openNotes({ open }: Context) {
  const seen: string[] = [];
  const owned = signedIn(({ user }) => ({ ownerId: user.id }));
  const Note = model("Note", fields, {
    access: { read: owned, write: owned },
    middleware: (_, next) => (seen.push("middleware"), next()),
    hooks: {
      read: { before: () => void seen.push("read") },
      write: {
        before({ batch, operation, user, values, path, request }) {
          if (values?.title === "bad") throw new ForbiddenError("Not this title");
          if (values?.title) values.slug = values.title.toLowerCase();
          batch.Audit.create({ text: `${operation} ${user?.id} ${path} ${request.headers.has("x-user")}` });
        },
        committed: ({ row }) => void seen.push(`committed ${row.id}`),
      },
    },
  });
  const routes = controller({ models: { Note, Audit } }, () => ({
    POST: {
      "/plain": ({ asUser }) => asUser.models.Note.create({ title: "A", ownerId: 1 }),
      "/as-user": ({ asUser }) => asUser.with({ hooks: true }).models.Note.create({ title: "B", ownerId: 1 }),
      "/trusted": (ctx) => ctx.with({ hooks: true }).models.Note.create({ title: "C", ownerId: 9 }),
    },
  }));
  const opened = open({ Note, Audit }, { auth, controllers: [routes] });
  const audits = async () => (await opened.api.models.Audit.findAll()).map(({ text }) => text);
  return { ...opened, seen, audits };
}

eachDatabase(
  "with hooks: true, each kind of write runs its hooks, and reads and middleware run none",
  async (context) => {
    const { api, seen, audits } = openNotes(context);
    assert.equal((await api.with({ hooks: false }).models.Note.create({ title: "A", ownerId: 1 })).slug, null);
    assert.deepEqual([seen, await audits()], [[], []]);

    const { Note } = api.with({ hooks: true }).models;
    assert.deepEqual(await Note.create({ title: "B", ownerId: 1 }), { id: 2, title: "B", ownerId: 1, slug: "b" });
    await Note.createMany([{ title: "C", ownerId: 2 }, { title: "D", ownerId: 2 }]);
    assert.equal((await Note.update(1, { title: "E" }))?.slug, "e");
    assert.equal(await Note.update(99, { title: "E" }), null);
    assert.equal((await Note.upsert({ id: 2, title: "F", ownerId: 1 })).slug, "f");
    assert.deepEqual(await Note.updateMany({ ownerId: 2 }, { title: "G" }), { count: 2 });
    assert.deepEqual(await Note.deleteMany({ slug: "g" }), { count: 2 });
    assert.deepEqual(await Note.delete(1), { deleted: 1 });
    assert.equal((await Note.findAll()).length, 1);

    assert.deepEqual(seen, [2, 3, 4, 1, 2, 3, 4, 3, 4, 1].map((id) => `committed ${id}`));
    const operations = "create create create patch patch patch patch delete delete delete".split(" ");
    assert.deepEqual(await audits(), operations.map((operation) => `${operation} undefined  false`));
    assert.throws(() => api.with({ hooks: "yes" as never }), /hooks/);
  },
);

eachDatabase("with a user and hooks, the rules still hold and a batch is all or nothing", async (context) => {
  const { api, seen, audits } = openNotes(context);
  const { models: { Note }, batch } = api.with({ user: { id: 1 }, hooks: true });
  await assert.rejects(Note.create({ title: "A", ownerId: 2 }), { status: 403 });
  await assert.rejects(
    batch(({ Note }) => [Note.create({ title: "A", ownerId: 1 }), Note.create({ title: "bad", ownerId: 1 })]),
    /Not this title/,
  );
  assert.deepEqual([seen, await audits(), await api.models.Note.count()], [[], [], 0]);
  assert.equal((await Note.create({ title: "A", ownerId: 1 })).slug, "a");
  assert.deepEqual(await audits(), ["create 1  false"]);
});

eachDatabase("a hand-written route chooses hooks, which see its request and user", async (context) => {
  const { as, audits } = openNotes(context);
  const slugs = [];
  for (const path of ["plain", "as-user", "trusted"]) {
    slugs.push((await as({ id: 1 }).send(`POST /api/${path}`)).body.slug);
  }
  assert.deepEqual(slugs, [null, "b", "c"]);
  assert.equal((await as({ id: 2 }).send("POST /api/as-user")).status, 403);
  assert.deepEqual(await audits(), ["create 1 /api/as-user true", "create 1 /api/trusted true"]);
});

eachDatabase(
  "a failing after hook undoes a write of code, and committed waits for its transaction",
  async ({ open }) => {
    const seen: string[] = [];
    async function after({ models, row }: HookContext) {
      await models.Audit.create({ text: row.title });
      if (row.title === "bad") throw new Error("Undo");
    }
    const Note = model("Note", fields, { hooks: { create: { after, committed: () => void seen.push("committed") } } });
    const data = open({ Note, Audit }).api.with({ hooks: true });
    await assert.rejects(data.models.Note.create({ title: "bad", ownerId: 1 }), /Undo/);
    assert.deepEqual([await data.models.Note.count(), await data.models.Audit.count()], [0, 0]);
    await data.transaction(async ({ models }) => {
      await models.Note.create({ title: "good", ownerId: 1 });
      seen.push("written");
    });
    assert.deepEqual(seen, ["written", "committed"]);
  },
  INTERACTIVE,
);

eachDatabase("signedIn gives 401 without a user, and otherwise its filter", async ({ open }) => {
  const Note = model("Note", fields, {
    access: { read: signedIn(({ user }) => Promise.resolve({ ownerId: user.id })), create: signedIn() },
  });
  const { as } = open({ Note }, { auth });
  assert.equal((await as(null).send("POST /api/notes", { title: "A", ownerId: 1 })).status, 401);
  assert.equal((await as(null).send("GET /api/notes")).status, 401);
  for (const ownerId of [1, 2]) await as({ id: 1 }).send("POST /api/notes", { title: "A", ownerId });
  assert.deepEqual((await as({ id: 2 }).send("GET /api/notes?select=id")).body.data, [{ id: 2 }]);
  assert.throws(() => signedIn(undefined as never), /signedIn takes a function/);
});

eachDatabase("authenticate reads and writes closed models", async ({ open }) => {
  const ApiKey = model("ApiKey", { id: serial(), userId: v.number(), uses: v.optional(v.number(), 0) });
  const Note = model("Note", fields, { access: { read: signedIn(({ user }) => ({ ownerId: user.id })) } });
  const { api, as } = open({ ApiKey, Note }, {
    auth: {
      async authenticate(request, _env, { models }) {
        const key = await models.ApiKey.update(Number(request.headers.get("x-user")), { uses: { $inc: 1 } });
        return key && { id: key.userId };
      },
    },
  });
  await api.models.ApiKey.create({ userId: 7 });
  await api.models.Note.createMany([{ title: "A", ownerId: 6 }, { title: "B", ownerId: 7 }]);
  assert.deepEqual((await as(1).send("GET /api/notes?select=title")).body.data, [{ title: "B" }]);
  assert.equal((await as(2).send("GET /api/notes")).status, 401);
  assert.equal((await as(1).send("GET /api/api-keys")).status, 403);
  assert.equal((await api.models.ApiKey.findOne(1))?.uses, 2);
});
