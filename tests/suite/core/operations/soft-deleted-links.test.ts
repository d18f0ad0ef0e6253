import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, manyToMany, model, primary, readOnly, serial, timestamp, uuid } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const KEYS = {
  "a serial key": [{ id: serial(), postId: integer, tagId: integer }, { unique: [["postId", "tagId"]] }],
  "the pair as its key": [{ postId: v.pipe(integer, primary()), tagId: v.pipe(integer, primary()) }, {}],
};

async function start({ open }, [fields, options], hooks, others = {}) {
  const client = open({
    ...others,
    Post: model("Post", { id: serial() }, {
      relations: { tags: manyToMany("Tag", { through: "PostTag", writable: true }) },
    }),
    Tag: model("Tag", { id: serial(), name: v.string() }),
    PostTag: model("PostTag", {
      ...fields,
      note: v.optional(v.string(), "none"),
      deletedAt: v.pipe(v.nullable(timestamp()), readOnly()),
    }, {
      ...options,
      hooks,
      softDelete: "deletedAt",
      relations: { post: belongsTo("Post", "postId"), tag: belongsTo("Tag", "tagId") },
    }),
  });
  await client.api.models.Tag.createMany([{ name: "a" }, { name: "b" }, { name: "c" }]);
  await client.data("POST /api/posts", { tags: [1, 2, 2] });
  return client;
}

const finds = (path, ids) => ({ request: `GET /api/${path}`, status: 200, expect: { "data.*.id": ids } });
const notes = (values) => ({
  request: "GET /api/post-tags?sort=tagId",
  status: 200,
  expect: { "data.*.note": values },
});

for (const [title, key] of Object.entries(KEYS)) {
  eachDatabase(`a soft-deleted link with ${title} is hidden, and can be made again`, async (context) => {
    const { check, api } = await start(context, key, undefined);
    await check(
      { request: "DELETE /api/posts/1/tags/1", status: 200 },
      { request: "DELETE /api/posts/1/tags/1", status: 404 },
      { request: "GET /api/posts/1/tags/1", status: 404 },
      { request: "PATCH /api/posts/1/tags/1", body: { name: "x" }, status: 404 },
      finds("posts/1/tags", [2]),
      finds("posts?tags.name=a", []),
      {
        request: "GET /api/posts/1?include=tags,_count.tags",
        status: 200,
        expect: { "data.tags.*.id": [2], "data._count.tags": 1 },
      },
    );
    // The row is still there.
    assert.equal((await api.models.PostTag.restore({ postId: 1, tagId: 1 })).note, "none");
    await check(
      { request: "DELETE /api/posts/1/tags/1", status: 200 },
      { request: "PUT /api/posts/1/tags/1", body: { note: "again" }, status: 200 },
      { request: "PUT /api/posts/1/tags/2", body: { note: "ignored" }, status: 200 },
      notes(["again", "none"]),
      { request: "PATCH /api/posts/1", body: { tags: [3] }, status: 200, expect: { "data.tags.*.id": [3] } },
      { request: "PATCH /api/posts/1", body: { tags: [1, 1, 3] }, status: 200, expect: { "data.tags.*.id": [1, 3] } },
      notes(["none", "none"]),
    );
  });
}

eachDatabase("a link that is made again runs the create hooks, and one that exists does not", async (context) => {
  const seen = [];
  const before = ({ values }) => void (values.note = "hooked");
  const hooks = { create: { before, respond: ({ row }) => void seen.push([row.tagId, row.note, row.deletedAt]) } };
  const { data } = await start(context, KEYS["a serial key"], hooks);
  await data("DELETE /api/posts/1/tags/1");
  seen.length = 0;
  await data("PATCH /api/posts/1", { tags: [1, 2] });
  assert.deepEqual(seen, [[1, "hooked", null]]);
});

for (const [title, id] of [["serial", serial()], ["random", uuid()]]) {
  eachDatabase(`the hooks of a link that is made again get the ${title} key that it keeps`, async (context) => {
    const Audit = model("Audit", { id: serial(), linkId: title === "serial" ? integer : uuid() });
    const results = [];
    const hooks = {
      create: {
        before: ({ batch, ref }) => batch.Audit.create({ linkId: ref("id") }),
        respond: ({ result }) => void results.push(result.tagId),
      },
    };
    const [fields, options] = KEYS["a serial key"];
    const { data, api } = await start(context, [{ ...fields, id }, options], hooks, { Audit });
    const kept = (await api.models.PostTag.findOne({ tagId: 1 })).id;
    await data("DELETE /api/posts/1/tags/1");
    await data("PUT /api/posts/1/tags/1");
    assert.equal((await api.models.PostTag.findOne({ tagId: 1 })).id, kept);
    assert.equal((await api.models.Audit.findOne(3)).linkId, kept);
    assert.deepEqual(results, [1, 2, 1]);
  });
}
