import * as v from "valibot";
import { model } from "../core/api/model.ts";
import { column, primary } from "../core/model/marks.ts";
import { belongsTo, type OnDelete } from "../core/model/relations.ts";
import { serial } from "../core/model/shorthands.ts";
import { integer, openShop } from "./shop.ts";
import type { TestCases } from "./harness.ts";

/** Keys, unique fields and foreign keys. */
export const CONSTRAINTS: TestCases = {
  async "no two rows share a key or unique values, but nulls never clash"(open) {
    const code = v.pipe(v.string(), primary());
    const fields = { code, row: v.pipe(integer, column("row_number")), place: v.nullable(integer) };
    const { data, gives, refuses } = open({ Seat: model("Seat", fields, { unique: [["row", "place"]] }) });
    const seat = (code: string, row: number, place: number | null): object => ({ code, row, place });
    const seats = [seat("A", 1, 1), seat("a", 1, 2), seat("b", 1, null), seat("c", 1, null)];
    await data("POST /seats", seats);
    await refuses("POST /seats", 409, seat("a", 2, 1), ["code"]);
    await refuses("POST /seats", 409, seat("d", 1, 1), ["row", "place"]);
    await refuses("POST /seats", 409, [seat("d", 2, 1), seat("e", 2, 1)]);
    await refuses("PATCH /seats/a", 409, { place: 1 }, ["row", "place"]);
    await refuses("PATCH /seats?place:is_null=true&confirm=true", 409, { place: 3 });
    await data("PATCH /seats/a", { place: 2 });
    await gives("GET /seats", seats);
    await data("DELETE /seats/A");
    await data("POST /seats", seat("d", 1, 1));
  },

  async "a foreign key names a row, and keeps it from going"(open) {
    const { api, data, finds, refuses } = await openShop(open);
    await refuses("POST /books", 409, { title: "Ash", authorId: 9 }, ["authorId"]);
    await refuses("POST /books", 409, [{ title: "Ash" }, { title: "Elm", authorId: 9 }], ["1.authorId"]);
    await refuses("PATCH /books/1", 409, { authorId: 9 }, ["authorId"]);
    await refuses("DELETE /authors/2", 409);
    await api.models.Author.update(2, { id: 7 }).catch(() => {});
    await data("DELETE /authors/3");
    await finds("GET /authors", [1, 2]);
    await finds("GET /books", [1, 2, 3, 4, 5]);
  },

  async "a delete cascades and sets null at any depth, unless a row restricts it"(open) {
    const node = (name: string, onDelete: OnDelete) =>
      model(name, { id: serial(), folderId: v.nullable(integer) }, {
        relations: { folder: belongsTo("Folder", "folderId", { onDelete }) },
      });
    const models = { Folder: node("Folder", "cascade"), Link: node("Link", "set null"), Pin: node("Pin", "restrict") };
    const { data, finds, gives, refuses } = open(models);
    for (const folderId of [null, 1, 2, null]) await data("POST /folders", { folderId });
    await data("POST /links", [{ folderId: 2 }, { folderId: 4 }]);
    await data("POST /pins", { folderId: 3 });

    await refuses("DELETE /folders/1", 409);
    await finds("GET /folders", [1, 2, 3, 4]);
    await finds("GET /links?folderId=2", [1]);
    await data("DELETE /pins/1");
    await data("DELETE /folders/1");
    await finds("GET /folders", [4]);
    await gives("GET /links", [{ id: 1, folderId: null }, { id: 2, folderId: 4 }]);
  },
};
