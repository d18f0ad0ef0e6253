import { model } from "../core/api/model.ts";
import { serial } from "../core/model/shorthands.ts";
import { uniqueText } from "./shop.ts";
import { type ApiFactory, type ApiUnderTest, assertSame, errorMessageOf, type TestCases } from "./harness.ts";

const UNDO = "Undone on purpose";

function openTags(open: ApiFactory): ApiUnderTest {
  return open({ Tag: model("Tag", { id: serial(), name: uniqueText }) });
}

async function assertRefused({ api }: ApiUnderTest): Promise<void> {
  const message = await errorMessageOf(api.transaction(() => api.models.Tag.create({ name: "a" })));
  assertSame("The error of a transaction", message, "This database has no interactive transactions; use api.batch");
  assertSame("The rows that it left", await api.models.Tag.count(), 0);
}

/** Transactions that stay open while code runs. A database that has none must refuse them. */
export const TRANSACTIONS: TestCases = {
  async "a transaction is kept or undone whole, and a part of it can fail alone"(open, { interactive }) {
    const tags = openTags(open);
    if (!interactive) return await assertRefused(tags);
    const { api } = tags;
    const add = (name: string): Promise<unknown> => api.models.Tag.create({ name });
    async function addAndThrow(name: string): Promise<never> {
      await api.transaction(() => add(name));
      assertSame("A row within its own transaction", await api.models.Tag.count({ where: { name } }), 1);
      throw new Error(UNDO);
    }

    assertSame("The error of a transaction", await errorMessageOf(api.transaction(() => addAndThrow("a"))), UNDO);
    await api.transaction(async () => {
      await add("b");
      await errorMessageOf(api.models.Tag.createMany([{ name: "c" }, { name: "b" }]));
      await errorMessageOf(
        api.batch((batch: typeof api.models) => ["d", "b"].map((name) => batch.Tag.create({ name }))),
      );
      assertSame(
        "The error of an inner transaction",
        await errorMessageOf(api.transaction(() => addAndThrow("e"))),
        UNDO,
      );
      await add("f");
    });
    await tags.gives("GET /tags/distinct/name", ["b", "f"]);
  },

  async "others neither see an open transaction's rows nor lose theirs with it"(open, { interactive }) {
    const tags = openTags(open);
    if (!interactive) return await assertRefused(tags);
    const { api, data, gives } = tags;
    await data("GET /tags");
    const written = Promise.withResolvers<void>();
    const undone = errorMessageOf(api.transaction(async () => {
      await api.models.Tag.create({ name: "inside" }).finally(written.resolve);
      // The others may have to wait for its end, so it cannot wait for theirs.
      await new Promise((resolve) => setTimeout(resolve, 30));
      throw new Error(UNDO);
    }));
    await written.promise;
    await Promise.all([gives("GET /tags/count?name=inside", 0), data("POST /tags", { name: "outside" })]);
    assertSame("The error of the transaction", await undone, UNDO);
    await gives("GET /tags/distinct/name", ["outside"]);
  },
};
