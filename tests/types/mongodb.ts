import type { Db } from "mongodb";
import * as v from "valibot";
import { createApi, model, primary } from "restmill";
import { mongodb, objectId } from "restmill/mongodb";

declare const db: Db;
const Book = model("Book", { id: objectId(), authorId: objectId() });
const Shelf = model("Shelf", { _id: v.pipe(objectId(), primary()), books: v.array(objectId()) });
const Pair = model("Pair", { a: v.pipe(objectId(), primary()), b: v.pipe(objectId(), primary()) });
const { models } = createApi({ database: mongodb(db), models: { Book, Shelf, Pair } });

(await models.Book.create({ authorId: "" })).id satisfies string;
(await models.Shelf.create({ books: [] })).books satisfies string[];
// @ts-expect-error Only a key is generated.
await models.Book.create({});
// @ts-expect-error And only a key of one field.
await models.Pair.create({ a: "" });
// @ts-expect-error It takes a Db, not a client.
mongodb(db.client);
