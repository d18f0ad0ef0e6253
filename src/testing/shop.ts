import * as v from "valibot";
import { manyToMany } from "../entry/many-to-many.ts";
import { model, type ModelOptions } from "../core/api/model.ts";
import { primary, unique } from "../core/model/marks.ts";
import { belongsTo, hasMany } from "../core/model/relations.ts";
import { serial } from "../core/model/shorthands.ts";
import type { ApiOptions } from "../preset/options.ts";
import type { ApiFactory, ApiUnderTest } from "./harness.ts";

export const integer: v.GenericSchema<number> = v.pipe(v.number(), v.integer());
export const uniqueText: v.GenericSchema<string> = v.pipe(v.string(), unique());

const AUTHORS = [{ name: "Cy" }, { name: "Ann" }, { name: "Bo" }];
const BOOKS = [
  { title: "Moss", year: 2001, authorId: 1 },
  { title: "Fern", year: null, authorId: 2 },
  { title: "Reed", year: 1999, authorId: 1 },
  { title: "Kelp", year: 2001, authorId: null },
  { title: "Vine", year: 2010, authorId: 1 },
];
const TAGS = [{ name: "old" }, { name: "new" }];
const BOOK_TAGS = [{ bookId: 1, tagId: 2 }, { bookId: 1, tagId: 1 }, { bookId: 3, tagId: 1 }];

/** Rules for the shop's models, and options for its API. */
export interface ShopOptions {
  readonly access?: Partial<Record<"Author" | "Book" | "BookTag", ModelOptions["access"]>>;
  readonly limits?: ApiOptions["limits"];
}

/** Opens authors, books and tags, with the rows above. Ids count from 1. */
export async function openShop(open: ApiFactory, { access = {}, limits }: ShopOptions = {}): Promise<ApiUnderTest> {
  const Author = model("Author", { id: serial(), name: uniqueText }, {
    relations: { books: hasMany("Book", "authorId", { writable: true }) },
    access: access.Author,
  });
  const book = { id: serial(), title: uniqueText, year: v.nullable(integer), authorId: v.nullable(integer) };
  const Book = model("Book", book, {
    relations: {
      author: belongsTo("Author", "authorId"),
      tags: manyToMany("Tag", { through: "BookTag", writable: true }),
    },
    access: access.Book,
  });
  const Tag = model("Tag", { id: serial(), name: uniqueText });
  const BookTag = model("BookTag", { bookId: v.pipe(integer, primary()), tagId: v.pipe(integer, primary()) }, {
    relations: { book: belongsTo("Book", "bookId", { onDelete: "cascade" }), tag: belongsTo("Tag", "tagId") },
    access: access.BookTag,
  });

  const shop = open({ Author, Book, Tag, BookTag }, { limits });
  const rows = { Author: AUTHORS, Book: BOOKS, Tag: TAGS, BookTag: BOOK_TAGS };
  for (const [name, list] of Object.entries(rows)) await shop.api.models[name].createMany(list);
  return shop;
}
