import mongoose from "mongoose";
import * as v from "valibot";
import { belongsTo, createApi, model, referencesMany, serial } from "restmill";
import { createClient } from "restmill/client";
import { memory } from "restmill/memory";
import { fromMongoose } from "restmill/mongoose";
import { hiroki } from "restmill/styles";

const integer = v.pipe(v.number(), v.integer());
const User = model("User", { id: serial(), name: v.string() });
const Book = model("Book", { id: serial(), author: integer, readers: v.array(integer) }, {
  relations: { author: belongsTo("User", "author"), readers: referencesMany("User", "readers") },
});
const api = createApi({ database: memory(), models: { User, Book } });
const books = api.models.Book;

(await books.findAll())[0] satisfies { author: number; readers: number[] };
(await books.findAll({ select: ["author"] }))[0] satisfies { author: number };
(await books.findAll({ include: ["author"] }))[0] satisfies { author: { name: string } | null; readers: number[] };
(await books.findAll({ select: ["readers.name"] }))[0] satisfies { readers: { name: string }[] };
(await books.findAll({ include: { readers: { limit: 1 } } }))[0].readers[0].name satisfies string;
(await books.create({ author: 1, readers: [1] })).author satisfies number;
await books.update(1, { author: 2, readers: { $push: [1] } });
await books.findAll({ where: { author: 1, readers: { has: 2 }, "_count.readers": { gt: 1 } } });
await books.findAll({ where: { author: { name: "Ann" }, "readers.name": "Bob" } });
// @ts-expect-error -- the id is a number
await books.findAll({ where: { author: "Ann" } });
// @ts-expect-error -- a user has no title
await books.findAll({ where: { author: { title: "Ann" } } });
// @ts-expect-error -- the list must be a field
model("Shelf", { id: serial() }, { relations: { books: referencesMany("Book", "books") } });

const client = createClient<typeof api>({ baseUrl: "/api" });
(await client.models.Book.create({ author: 1, readers: [] })) satisfies { author: number; readers: number[] };
(await client.models.Book.read(1, { include: ["readers"] })).readers[0].name satisfies string;

// Hiroki's options fit a model of one's own, and name its fields.
model("Plain", { id: serial(), name: v.string() }, hiroki.modelOptions({ allowedFields: ["name"] }));
// @ts-expect-error -- it has no such field
model("Plain", { id: serial(), name: v.string() }, hiroki.modelOptions({ allowedFields: ["title"] }));

const Note = mongoose.model("Note", new mongoose.Schema({ text: String }));
const converted = createApi({ database: memory(), models: fromMongoose({ Note }) });
(await converted.models.Note.create({ text: "a" })).text satisfies string;
await converted.models.Note.findAll({ where: { text: "a" }, sort: "-text" });
// @ts-expect-error -- there is no such model
fromMongoose({ Note }, { Other: {} });
