import { assertSame, type TestCases } from "./harness.ts";
import { openShop } from "./shop.ts";

/** Locks that a step asks for. A database that is sent none must get the same result by isolating each list. */
export const LOCKS: TestCases = {
  async "of several writes at once that replace a row's links, one wins whole"(open) {
    const { data } = await openShop(open);
    await Promise.all([1, 2, 1, 2].map((tag) => data("PATCH /books/2", { tags: [tag] })));
    assertSame("The number of links left", (await data("GET /books/2?include=tags")).tags.length, 1);
  },
};
