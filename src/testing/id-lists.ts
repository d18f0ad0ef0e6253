import * as v from "valibot";
import { referencesMany } from "../core/model/references-many.ts";
import { serial } from "../core/model/shorthands.ts";
import { model } from "../preset/model.ts";
import { lacks } from "./derived.ts";
import { assertSame, errorMessageOf, type TestCases } from "./harness.ts";

/** Relations over a list of ids. */
export const ID_LISTS: TestCases = {
  async "a list of ids leads to a row for each item that has one, in its order"(open, database) {
    const Tag = model("Tag", { id: serial(), name: v.string() });
    const Post = model("Post", { id: serial(), tagIds: v.nullable(v.array(v.pipe(v.number(), v.integer()))) }, {
      relations: { tags: referencesMany("Tag", "tagIds") },
    });
    if (lacks(database, "id-lists")) {
      const message = await errorMessageOf(Promise.resolve({ Tag, Post }).then(open));
      return assertSame("The refusal", message?.startsWith("Post.tags: its database does not support"), true);
    }
    const { data, finds, gives } = open({ Tag, Post });
    for (const name of ["a", "b"]) await data("POST /tags", { name });
    for (const tagIds of [[2, 9, 1, 2], [1], [], null]) await data("POST /posts", { tagIds });
    const named = (...names: string[]): object => ({ tags: names.map((name) => ({ name })) });
    await gives("GET /posts?select=tags.name", [named("b", "a", "b"), named("a"), named(), named()]);
    await finds("GET /posts?tags.name=b", [1]);
    await finds("GET /posts?where[not][tags.name]=a", [3, 4]);
    if (!lacks(database, "counts")) await finds("GET /posts?_count.tags=3", [1]);
  },
};
