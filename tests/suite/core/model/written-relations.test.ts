import * as v from "valibot";
import { model, primary, serial } from "restmill";
import { eachDatabase } from "../../../support/harness.ts";

eachDatabase("relations may be written out as objects, without their helpers", async ({ open }) => {
  const key = v.pipe(v.number(), v.integer(), primary());
  const { check } = open({
    Post: model("Post", { id: serial() }, {
      relations: {
        tags: { kind: "manyToMany", target: "Tag", foreignKey: [], options: { through: "PostTag", writable: true } },
      },
    }),
    Tag: model("Tag", { id: serial(), name: v.string() }),
    PostTag: model("PostTag", { postId: key, tagId: key }, {
      relations: {
        post: { kind: "belongsTo", target: "Post", foreignKey: "postId", options: {} },
        tag: { kind: "belongsTo", target: "Tag", foreignKey: "tagId", options: {} },
      },
    }),
  });
  await check(
    { request: "POST /api/tags", body: { name: "tea" }, status: 201 },
    { request: "POST /api/posts", body: { tags: [1] }, status: 201 },
    { request: "GET /api/posts/1/tags", status: 200, data: [{ id: 1, name: "tea" }] },
  );
});
