import * as v from "valibot";
import { model } from "../core/api/model.ts";
import { json, serial } from "../core/model/shorthands.ts";
import { decimal } from "../entry/decimal.ts";
import { integer, openShop, uniqueText } from "./shop.ts";
import { assertSame, type TestCases } from "./harness.ts";

/** What each kind of write does. */
export const WRITES: TestCases = {
  async "a write gives its rows, and changes nothing else"(open) {
    const { data, finds, gives, refuses } = await openShop(open);
    await gives("POST /tags", [{ id: 3, name: "z" }, { id: 4, name: "a" }], [{ name: "z" }, { name: "a" }]);
    await gives("PATCH /books/2", { id: 2, title: "Sedge", year: null, authorId: 2 }, { title: "Sedge" });
    await finds("GET /books?title:in=Fern", []);
    await finds("GET /books?title=Sedge", [2]);
    await data("PATCH /books?year=2001&confirm=true", { authorId: 3 });
    await finds("GET /authors/3/books", [1, 4]);
    await finds("GET /authors/1/books", [3, 5]);
    await gives("DELETE /books/5", { id: 5, title: "Vine", year: 2010, authorId: 1 });
    await finds("GET /books", [1, 2, 3, 4]);
    await refuses("PATCH /books/5", 404, { year: 1 });
    await refuses("DELETE /books/5", 404);
  },

  async "a serial is never given twice, and passes a key that was chosen"(open) {
    const { api, data, gives } = open({ Note: model("Note", { id: serial() }) });
    await data("POST /notes", [{}, {}]);
    await data("DELETE /notes/2");
    await gives("POST /notes", { id: 3 }, {});
    await api.models.Note.create({ id: 10 });
    await gives("POST /notes", { id: 11 }, {});
  },

  async "an increment or a change of a list starts from the present value"(open) {
    const Stock = model("Stock", {
      id: serial(),
      count: v.nullable(v.pipe(v.number(), v.integer(), v.minValue(0))),
      price: decimal(10, 2),
      big: v.bigint(),
      list: v.nullable(json(v.pipe(v.array(v.unknown()), v.maxLength(4)))),
    });
    const { data, gives, refuses } = open({ Stock });
    await data("POST /stocks", { price: 0.1, big: "9007199254740992" });
    const list = [1, "1", { a: 1 }, 1];
    const changes = { count: { $inc: 2 }, price: { $inc: 0.2 }, big: { $inc: "1" }, list: { $push: list } };
    const row = { id: 1, count: 2, price: 0.3, big: "9007199254740993", list };
    await gives("PATCH /stocks/1", row, changes);
    await refuses("PATCH /stocks/1", 400, { count: { $inc: -3 } });
    await refuses("PATCH /stocks/1", 400, { list: { $push: [5] } });
    await gives("PATCH /stocks/1", { ...row, list: ["1"] }, { list: { $pull: [1, { a: 1 }] } });
    await Promise.all(Array.from({ length: 10 }, () => data("PATCH /stocks/1", { count: { $inc: 1 } })));
    await gives("GET /stocks/1?select=count", { count: 12 });
  },

  async "an upsert adds a row, or changes only what was sent"(open) {
    const fields = { id: serial(), key: uniqueText, a: v.nullable(integer), b: v.nullable(integer), by: v.string() };
    const Pref = model("Pref", fields, { set: { create: { by: () => "create" }, update: { by: () => "update" } } });
    const { data, gives, send } = open({ Pref });
    const upsert = "POST /prefs?api:upsert=key";
    await gives(upsert, { id: 1, key: "k", a: 1, b: 1, by: "create" }, { key: "k", a: 1, b: 1 });
    await gives(upsert, { id: 1, key: "k", a: 2, b: 1, by: "update" }, { key: "k", a: 2 });
    await data(upsert, [{ key: "new", b: 3 }, { key: "k", b: 4 }]);
    await gives("GET /prefs?select=key,a,b", [{ key: "k", a: 2, b: 4 }, { key: "new", a: null, b: 3 }]);
    const answers = [await send(upsert, { key: "last" }), await send(upsert, { key: "last" })];
    assertSame("The statuses of an upsert that is sent twice", answers.map(({ status }) => status), [201, 200]);
  },
};
