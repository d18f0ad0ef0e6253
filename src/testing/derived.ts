import * as v from "valibot";
import { model } from "../core/api/model.ts";
import { serial } from "../core/model/shorthands.ts";
import type { Capability } from "../core/store/capabilities.ts";
import type { Database } from "../core/store/database.ts";
import { type ApiFactory, type ApiUnderTest, assertSame, type TestCases } from "./harness.ts";
import { openShop } from "./shop.ts";

/** Whether a database does not declare a capability. */
export const lacks = ({ capabilities = [] }: Database, name: Capability): boolean => !capabilities.includes(name);

/** The ids of a list, read one row at a time by cursor. */
async function walk({ send }: ApiUnderTest, request: string): Promise<unknown[]> {
  const ids: unknown[] = [];
  for (let cursor = ""; cursor !== null && ids.length < 20;) {
    const { body } = await send(`${request}&limit=1&cursor=${cursor}`);
    ids.push(body.data[0].id);
    cursor = body.meta.nextCursor;
  }
  return ids;
}

/** Counts of related rows. A database that has none must refuse them. */
export const COUNTS: TestCases = {
  async "related rows are counted to show, sort and filter by"(open, database) {
    const shop = await openShop(open);
    const { gives, finds, refuses } = shop;
    if (lacks(database, "counts")) {
      for (const query of ["include=_count.books", "sort=_count.books", "_count.books=1"]) {
        await refuses(`GET /authors?${query}`, 400);
      }
      return;
    }
    await gives("GET /authors?select=_count.books", [3, 1, 0].map((books) => ({ _count: { books } })));
    await gives("GET /books/1?select=_count.tags,author._count.books", {
      _count: { tags: 2 },
      author: { _count: { books: 3 } },
    });
    await finds("GET /authors?_count.books:lt=2", [2, 3]);
    await finds("GET /books?sort=author._count.books", [2, 1, 3, 5, 4]);
    assertSame("The pages by count", await walk(shop, "GET /books?sort=-_count.tags"), [1, 3, 2, 4, 5]);
  },

  async "a count leaves out the rows and links that are hidden"(open, database) {
    const access = { Book: { read: { year: 2001 } }, BookTag: { read: { tagId: 2 } } };
    const { gives, refuses } = await openShop(open, { access });
    if (lacks(database, "counts")) return await refuses("GET /books/1?select=_count.tags", 400);
    await gives("GET /authors?select=_count.books", [1, 0, 0].map((books) => ({ _count: { books } })));
    await gives("GET /books/1?select=_count.tags", { _count: { tags: 1 } });
  },
};

async function openTasks(open: ApiFactory): Promise<ApiUnderTest> {
  const fields = { id: serial(), name: v.nullable(v.string()), level: v.nullable(v.picklist(["low", "mid", "high"])) };
  const tasks = open({ Task: model("Task", fields) });
  await tasks.api.models.Task.createMany([
    { name: "b", level: "high" },
    { name: null, level: "low" },
    { name: "É", level: null },
    { name: "B", level: "mid" },
    { name: "à", level: "low" },
    { name: "a", level: null },
  ]);
  return tasks;
}

const ORDERS = {
  "name:nulls_first": [2, 4, 6, 1, 3, 5],
  "-name:nulls_last": [5, 3, 1, 6, 4, 2],
  "name:nocase": [6, 1, 4, 3, 5, 2],
  "level:declared": [2, 5, 4, 1, 3, 6],
  "-level:declared:nulls_last": [1, 4, 2, 5, 3, 6],
};

/** The options of a sort. A database that has none must refuse them. */
export const SORT_OPTIONS: TestCases = {
  async "a sort can move nulls, ignore the case of ASCII, and follow a picklist"(open, database) {
    const tasks = await openTasks(open);
    for (const [sort, ids] of Object.entries(ORDERS)) {
      const request = `GET /tasks?sort=${sort}`;
      if (lacks(database, "sort-options")) await tasks.refuses(request, 400);
      else assertSame(`The pages of ${request}`, await walk(tasks, request), ids);
    }
  },
};
