import * as v from "valibot";
import { model } from "../core/api/model.ts";
import { belongsTo, hasMany } from "../core/model/relations.ts";
import { serial } from "../core/model/shorthands.ts";
import { integer, openShop, uniqueText } from "./shop.ts";
import { assertSame, type TestCases } from "./harness.ts";

/** Reads and writes that reach other tables. */
export const RELATIONS: TestCases = {
  async "filters and sorts follow relations, and never repeat a row"(open) {
    const { finds } = await openShop(open);
    await finds("GET /books?author.name=Cy", [1, 3, 5]);
    await finds("GET /books?author.name:neq=Cy", [2, 4]);
    await finds("GET /books?sort=-author.name", [4, 1, 3, 5, 2]);
    await finds("GET /authors?books.year:gt=0", [1]);
    await finds("GET /authors?books.tags.name=old", [1]);
    await finds("POST /authors/search", [], { where: { books: { year: 1999, title: "Moss" } } });
    await finds("POST /authors/search", [3], { where: { not: { books: {} } } });
  },

  async "includes nest related rows, with a filter, order and page for each parent"(open) {
    const { gives } = await openShop(open);
    await gives("GET /books?id:in=1,4&select=id,author.name,tags.name", [
      { id: 1, author: { name: "Cy" }, tags: [{ name: "old" }, { name: "new" }] },
      { id: 4, author: null, tags: [] },
    ]);
    const ids = (books: object): unknown => ({ select: ["id", "books.id"], include: { books } });
    const parents = (...lists: number[][]): unknown =>
      lists.map((list, i) => ({ id: i + 1, books: list.map((id) => ({ id })) }));
    await gives("POST /authors/search", parents([5, 1], [2], []), ids({ sort: "-year", limit: 2 }));
    await gives("POST /authors/search", parents([3, 5], [], []), ids({ offset: 1 }));
    await gives("POST /authors/search", parents([1, 5], [], []), ids({ where: { year: { gt: 2000 } } }));
    await gives("GET /books/2?select=author.books.title", { author: { books: [{ title: "Fern" }] } });
  },

  async "a result is refused once it has too many rows, counting each time that one appears"(open) {
    const { data, refuses } = await openShop(open, { limits: { responseRows: 14 } });
    // Three books, each with its author and his three books, are 15 rows.
    await data("GET /books?authorId=1&include=author.books&limit=2");
    await refuses("GET /books?authorId=1&include=author.books", 400);
  },

  async "a hidden row is absent from every filter, sort, group and include"(open) {
    const access = { Author: { read: { name: { neq: "Cy" } } }, BookTag: { read: { tagId: 2 } } };
    const { finds, gives } = await openShop(open, { access });
    await finds("GET /books?author.name=Cy", []);
    await finds("GET /books?sort=author.name,-id", [2, 5, 4, 3, 1]);
    await gives("GET /books/distinct/author.name", ["Ann", null]);
    await gives("GET /books/1?select=author.name,tags.name", { author: null, tags: [{ name: "new" }] });
  },

  async "a nested write gives each new row the key of its own parent"(open) {
    const { data, finds, gives } = await openShop(open);
    await data("POST /authors", [
      { name: "Di", books: [{ title: "Ash", tags: [2] }] },
      { name: "Ed", books: [{ title: "Elm" }, { title: "Oak", tags: [1, 2] }] },
    ]);
    await gives("GET /books?id:gt=5&select=title,authorId,tags.id", [
      { title: "Ash", authorId: 4, tags: [{ id: 2 }] },
      { title: "Elm", authorId: 5, tags: [] },
      { title: "Oak", authorId: 5, tags: [{ id: 1 }, { id: 2 }] },
    ]);
    await data("PATCH /books/3", { tags: [2] });
    await finds("GET /books/3/tags", [2]);
    for (let i = 0; i < 2; i++) await data("PUT /books/3/tags/1");
    await finds("GET /books/3/tags", [1, 2]);
  },

  async "a foreign key is read and written as its row's public id"(open) {
    const Team = model("Team", { id: serial(), code: uniqueText }, {
      publicId: "code",
      relations: { fans: hasMany("Fan", "teamId") },
    });
    const Fan = model("Fan", { id: serial(), teamId: v.nullable(integer) }, {
      relations: { team: belongsTo("Team", "teamId") },
    });
    const { api, data, gives, refuses } = open({ Team, Fan });
    await data("POST /teams", [{ code: "red" }, { code: "blue" }]);
    const fans = [{ teamId: "blue" }, { teamId: null }];
    await gives("POST /fans", fans.map((fan, i) => ({ id: i + 1, ...fan })), fans);
    await gives("POST /teams/blue/fans", { id: 3, teamId: "blue" }, {});
    await gives("PATCH /fans/1", { id: 1, teamId: "red" }, { teamId: "red" });
    await refuses("POST /fans", 409, { teamId: "green" });
    await gives("DELETE /fans/2", { id: 2, teamId: null });
    assertSame("The keys as they are kept", await api.models.Fan.findAll(), [{ id: 1, teamId: 1 }, {
      id: 3,
      teamId: 2,
    }]);
  },
};
