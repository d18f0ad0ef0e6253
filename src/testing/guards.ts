import { openShop } from "./shop.ts";
import { assertSame, type TestCases } from "./harness.ts";

/** Atomic lists of steps, and the guards that enforce access rules on writes. */
export const GUARDS: TestCases = {
  async "a list that fails at any step leaves nothing behind"(open) {
    const { data, gives, refuses } = await openShop(open);
    const everything = "GET /books?include=author,tags";
    const before = await data(everything);
    const writes = [
      { method: "POST", path: "/books", body: { title: "Ash", tags: [1] } },
      { method: "PATCH", path: "/books/2", body: { title: "Elm" } },
      { method: "DELETE", path: "/books/1" },
    ];
    const failures: [number, object][] = [
      [409, { method: "POST", path: "/books", body: { title: "Elm" } }],
      [409, { method: "DELETE", path: "/authors/1" }],
      [404, { method: "PATCH", path: "/books/1", body: { year: 1 } }],
    ];
    for (const [status, failure] of failures) {
      await refuses("POST /batch", status, { requests: [...writes, failure] });
      await gives(everything, before);
    }
    const results = await data("POST /batch", {
      requests: [...writes, { method: "GET", path: "/books/count?id:lt=3" }],
    });
    assertSame("A count after writes in the same list", results[3].data, 1);
  },

  async "a rule holds for a row as it is and as it would be"(open) {
    const access = { Book: { read: true, write: { "author.name": "Cy", year: { lt: 2005 } } } };
    const { data, gives, refuses } = await openShop(open, { access });
    const before = await data("GET /books");
    const allowed = { title: "Ash", year: 1, authorId: 1 };
    await refuses("POST /books", 403, { ...allowed, authorId: 2 });
    await refuses("POST /books", 403, [allowed, { title: "Elm", authorId: 1 }], ["1"]);
    await refuses("PATCH /books/5", 404, { year: 1 });
    await refuses("PATCH /books/1", 403, { authorId: 2 });
    await refuses("PATCH /books?authorId=1&confirm=true", 403, { year: { $inc: 5 } });
    await refuses("DELETE /books/2", 404);
    await refuses("POST /books?api:upsert=title", 409, { ...allowed, title: "Fern" });
    await gives("GET /books", before);
    await gives("PATCH /books/1", { ...before[0], year: 2004 }, { year: 2004 });
  },

  async "an upsert cannot take a row out of its rule"(open) {
    const access = { Book: { read: true, create: true, update: { year: { lt: 2005 } } } };
    const { gives, refuses } = await openShop(open, { access });
    await refuses("POST /books?api:upsert=title", 403, { title: "Moss", year: 2020 });
    await gives("GET /books/1?select=year", { year: 2001 });
  },

  async "a write by filter that finds too many rows changes none"(open) {
    const { finds, refuses } = await openShop(open, { limits: { bulkRows: 2 } });
    await refuses("PATCH /books?authorId=1&confirm=true", 400, { year: 1 });
    await refuses("DELETE /books?authorId=1&confirm=true", 400);
    await finds("GET /books?year:neq=1", [1, 2, 3, 4, 5]);
  },

  async "of many writes at once that expect one version, or want one value, one wins"(open) {
    const { send } = await openShop(open);
    async function race(request: string, bodyOf: (n: number) => unknown, headers = {}): Promise<number[]> {
      const answers = await Promise.all([1, 2, 3, 4].map((n) => send(request, bodyOf(n), headers)));
      return answers.map(({ status }) => status).sort();
    }
    const version = { "if-match": (await send("GET /books/1")).headers.get("etag") };
    assertSame("PATCH with one If-Match", await race("PATCH /books/1", (year) => ({ year }), version), [
      200,
      412,
      412,
      412,
    ]);
    assertSame("POST of one unique value", await race("POST /tags", () => ({ name: "same" })), [201, 409, 409, 409]);
  },
};
