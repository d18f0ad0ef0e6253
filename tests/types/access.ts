import * as v from "valibot";
import { belongsTo, createApi, json, model, serial, serverOnly, signedIn } from "restmill";
import { sqlite } from "restmill/sqlite";
import { expectType } from "./expect.ts";

const fields = {
  id: serial(),
  title: v.string(),
  views: v.optional(v.number(), 0),
  tags: json(v.optional(v.array(v.string()), [])),
  secret: v.pipe(v.nullable(v.string()), serverOnly()),
  parentId: v.nullable(v.number()),
};
const relations = { parent: belongsTo("Post", "parentId") };

const Post = model("Post", fields, {
  relations,
  access: {
    read: ({ user }) => user ? { or: [{ views: { gt: 0 } }, { "parent.id": user.id }] } : { views: 0 },
    write: async ({ models }) => await models.Post.count() < 10,
    fields: { views: { write: ({ user }) => user?.isAdmin } },
  },
  set: { create: { title: ({ user }) => user?.name } },
  scopes: { over: (_, least: number) => ({ views: { gt: least } }) },
  hooks: {
    update: {
      before({ values, existing }) {
        expectType<string | undefined>()(values.title);
        expectType<string | null>()(existing.secret);
        // @ts-expect-error: no such field
        values.titel = "a";
      },
    },
  },
});

// @ts-expect-error: no such field
model("Post", fields, { access: { read: { titel: "a" } } });
// @ts-expect-error: no such field, beside a right one
model("Post", fields, { access: { read: ({ user }) => user ? { id: 1, parnetId: user.id } : false } });
// @ts-expect-error: no such field, within a list and a promise
model("Post", fields, { access: { read: () => Promise.resolve({ or: [{ id: 1 }, { not: { titel: "a" } }] }) } });
// @ts-expect-error: no such relation
model("Post", fields, { relations, scopes: { own: ({ user }) => ({ "parnet.id": user.id }) } });
model("Post", fields, {
  access: {
    read: signedIn(({ user }) => ({ id: user.id })),
    // @ts-expect-error: the error is on the rule that has the mistake
    write: signedIn(({ user }) => ({ id: user.id, parnetId: user.id })),
  },
});
// @ts-expect-error: a rule must say something
model("Post", fields, { access: { read: () => undefined } });
// @ts-expect-error: no such field
model("Post", fields, { access: { fields: { titel: { read: false } } } });
// @ts-expect-error: a value of the wrong type
model("Post", fields, { set: { create: { title: () => 1 } } });
// @ts-expect-error: no such phase
model("Post", fields, { hooks: { create: { pre() {} } } });

const api = createApi({ database: sqlite(":memory:"), models: { Post } });
const [made, gone] = await api.batch((batch) => [batch.Post.create({ title: "a" }), batch.Post.delete(1)]);
expectType<string>()(made.title);
expectType<{ deleted: number }>()(gone);
expectType<number>()(await api.transaction(({ models }) => models.Post.count()));
await api.models.Post.update(1, { views: { $inc: 1 }, tags: { $push: ["a"] } });
// @ts-expect-error: text cannot be added to
await api.models.Post.update(1, { title: { $inc: 1 } });
// @ts-expect-error: a batch only writes
await api.batch((batch) => [batch.Post.count()]);

const asUser = api.with({ user: { id: 1 } });
// @ts-expect-error: a user sees no serverOnly field
(await asUser.models.Post.findAll())[0].secret;
// @ts-expect-error: Kysely applies no rules
asUser.db;
