import { openShop } from "./shop.ts";
import { assertSame, type TestCases } from "./harness.ts";

/** Reads of one table. */
export const READS: TestCases = {
  async "a comparison with null is false, and a negation is the exact complement"(open) {
    const { finds, gives } = await openShop(open);
    const cases: [object, number[]][] = [
      [{ year: 2001 }, [1, 4]],
      [{ year: { gt: 2001 } }, [5]],
      [{ year: { gte: 2001 } }, [1, 4, 5]],
      [{ year: { lt: 2001 } }, [3]],
      [{ year: { lte: 2001 } }, [1, 3, 4]],
      [{ year: { is_null: true } }, [2]],
      [{ year: { in: [1999, 2010] } }, [3, 5]],
      [{ id: { in: [] } }, []],
      [{ id: { in: [1, 1, 2, 9] }, authorId: 1 }, [1]],
      [{ or: [{ id: 2 }, { year: 2001, authorId: 1 }] }, [1, 2]],
    ];
    for (const [where, ids] of cases) {
      await finds("POST /books/search", ids, { where });
      await finds("POST /books/search", [1, 2, 3, 4, 5].filter((id) => !ids.includes(id)), { where: { not: where } });
    }
    await gives("GET /books/count?year:neq=2001", 3);
  },

  async "a page has its limit and offset, and the count is of all rows"(open) {
    const { finds, send } = await openShop(open);
    await finds("GET /books?sort=-year,title", [2, 5, 4, 1, 3]);
    await finds("GET /books?sort=title&limit=2&offset=1", [4, 1]);
    await finds("GET /books?offset=5", []);
    assertSame("The count of a page", (await send("GET /books?limit=2&authorId=1")).body.meta.count, 3);
  },

  async "a cursor gives each row once, and ends"(open) {
    const { send } = await openShop(open);
    const orders = { "year": [3, 1, 4, 5, 2], "-year": [2, 5, 1, 4, 3], "author.name,-id": [2, 5, 3, 1, 4] };
    for (const [sort, ids] of Object.entries(orders)) {
      const pages: number[][] = [];
      for (let next = ""; pages.length <= ids.length;) {
        const { data, meta } = (await send(`GET /books?select=id&sort=${sort}&limit=1${next}`)).body;
        pages.push(data.map(({ id }: { id: number }) => id));
        if (meta.nextCursor === null) break;
        next = `&cursor=${meta.nextCursor}`;
      }
      assertSame(`The pages by ${sort}`, pages, ids.map((id) => [id]));
    }
  },

  async "groups come in their order, with null last"(open) {
    const { gives } = await openShop(open);
    await gives("GET /books/distinct/year", [1999, 2001, 2010, null]);
    await gives("GET /books/distinct/year?limit=2", [1999, 2001]);
    await gives("GET /books/aggregate?group=author.name&sum=year&min=title", [
      { group: { "author.name": "Ann" }, count: 1, sum: { year: null }, min: { title: "Fern" } },
      { group: { "author.name": "Cy" }, count: 3, sum: { year: 6010 }, min: { title: "Moss" } },
      { group: { "author.name": null }, count: 1, sum: { year: 2001 }, min: { title: "Kelp" } },
    ]);
    await gives("GET /books/aggregate?group=year&id=0", []);
  },
};
