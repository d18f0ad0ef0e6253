import assert from "node:assert/strict";
import * as v from "valibot";
import {
  belongsTo,
  createApi,
  hasMany,
  model,
  primary,
  readOnly,
  referencesMany,
  serial,
  sqlType,
  timestamp,
  unique,
  uuid,
} from "restmill";
import { memory } from "restmill/memory";
import { test } from "node:test";
import { auth, type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const BORN = "2000-01-02T00:00:00.000Z";

async function openLibrary({ open }: Context, { user = {}, book = {}, api = {} } = {}) {
  const User = model("User", {
    id: serial(),
    name: v.string(),
    born: v.optional(timestamp(), () => new Date(BORN)),
    friends: v.optional(v.array(integer), () => []),
  }, { relations: { books: hasMany("Book", "author"), friends: referencesMany("User", "friends") }, ...user });
  const Book = model("Book", { id: serial(), author: v.nullable(integer), readers: v.nullable(v.array(integer)) }, {
    relations: {
      author: belongsTo("User", "author", { constraint: false }),
      readers: referencesMany("User", "readers"),
    },
    ...book,
  });
  const opened = open({ User, Book }, api);
  await opened.api.models.User.createMany([
    { name: "Ann", friends: [2] },
    { name: "Bob", friends: [3, 1] },
    { name: "Cy" },
  ]);
  await opened.api.models.Book.createMany([
    { author: 1, readers: [3, 9, 2, 3] },
    { author: 2, readers: [1] },
    { author: 9, readers: null },
  ]);
  return opened;
}

const dataOf = async ({ send }, request: string, body?: unknown) => {
  const { status, text } = await send(request, body);
  assert.ok(status < 300, `${request}: ${text}`);
  return JSON.parse(text).data;
};
const idsOf = async (client, query: string) => (await dataOf(client, `GET /api/books?${query}`)).map(({ id }) => id);
const named = (...names: string[]) => names.map((name) => ({ name }));

eachDatabase("a relation with its key's name replaces the id only where it is included", async (context) => {
  const client = await openLibrary(context);
  const ann = { id: 1, name: "Ann", born: BORN, friends: [2] };
  assert.deepEqual(await dataOf(client, "GET /api/books/1?select=author"), { author: 1 });
  assert.deepEqual((await dataOf(client, "GET /api/books/1?include=author")).author, ann);
  assert.deepEqual(await dataOf(client, "GET /api/books?select=author.name"), [
    { author: { name: "Ann" } },
    { author: { name: "Bob" } },
    { author: null },
  ]);
  assert.deepEqual((await dataOf(client, "PATCH /api/books/3?include=author", { author: 1 })).author, ann);
  assert.deepEqual(await dataOf(client, "GET /api/books/1/author"), ann);
  assert.deepEqual(await idsOf(client, "author=2"), [2]);
  assert.deepEqual(await idsOf(client, "where[author][$in]=2,7"), [2]);
  assert.deepEqual(await idsOf(client, "where[author][name]=Bob"), [2]);
  assert.deepEqual(await idsOf(client, "sort=-author.name"), [2, 1, 3]);

  const tags = await Promise.all(["", "?include=author"].map((query) => client.send(`GET /api/books/1${query}`)));
  assert.equal(tags[1].headers.get("etag")?.slice(0, 10), tags[0].headers.get("etag")?.slice(0, 10));
  const book = await client.api.models.Book.findOne(1, { include: ["author", "readers"] });
  assert.deepEqual([book?.author?.born, book?.readers[0].born], [new Date(BORN), new Date(BORN)]);
});

eachDatabase("a read-only key that a relation is named after is dropped from a body", async ({ open }) => {
  const Node = model("Node", { id: serial(), parent: v.pipe(v.nullable(integer), readOnly()) }, {
    relations: { parent: belongsTo("Node", "parent") },
  });
  assert.deepEqual(await dataOf(open({ Node }), "POST /api/nodes", { parent: 5 }), { id: 1, parent: null });
});

eachDatabase("a list of ids is included, paged, filtered and counted", async (context) => {
  const client = await openLibrary(context);
  const readers = async (options: object) =>
    (await dataOf(client, "POST /api/books/search", { include: { readers: { select: ["name"], ...options } } }))
      .map((book) => book.readers);
  assert.deepEqual(await readers({}), [named("Cy", "Bob", "Cy"), named("Ann"), []]);
  assert.deepEqual(await readers({ limit: 1, offset: 1 }), [named("Bob"), [], []]);
  assert.deepEqual(await readers({ sort: "name", limit: 2 }), [named("Bob", "Cy"), named("Ann"), []]);
  assert.deepEqual(await readers({ where: { name: "Cy" } }), [named("Cy", "Cy"), [], []]);
  assert.deepEqual(await dataOf(client, "GET /api/books/2?select=readers.friends.friends.name"), {
    readers: [{ friends: [{ friends: named("Cy", "Ann") }] }],
  });
  assert.deepEqual(await dataOf(client, "GET /api/books/1?select=readers,_count.readers,author._count.friends"), {
    readers: [3, 9, 2, 3],
    _count: { readers: 3 },
    author: { _count: { friends: 1 } },
  });
  assert.deepEqual(await idsOf(client, "readers:has=9"), [1]);
  assert.deepEqual(await idsOf(client, "readers.id=9"), []);
  assert.deepEqual(await idsOf(client, "readers.friends.friends.name=Cy"), [2]);
  assert.deepEqual(await idsOf(client, "where[or][0][readers.id]=1&where[or][1][id]=3"), [2, 3]);
  assert.deepEqual(await idsOf(client, "where[not][readers][name]=Bob"), [2, 3]);
  assert.deepEqual(await idsOf(client, "sort=_count.readers"), [3, 2, 1]);
  assert.deepEqual(await idsOf(client, "sort=-author._count.friends:nulls_last"), [2, 1, 3]);
  const pushed = await dataOf(client, "PATCH /api/books/2?include=readers", { readers: { $push: [3] } });
  assert.deepEqual(pushed.readers.map(({ name }) => name), ["Ann", "Cy"]);
});

eachDatabase("a list holds text, UUIDs or public ids, also as a Postgres array", async ({ open }) => {
  const Tag = model("Tag", { code: v.pipe(v.string(), primary()) });
  const File = model("File", { id: serial(), uid: v.pipe(uuid(), unique()) }, { publicId: "uid" });
  const Post = model("Post", {
    id: serial(),
    tags: v.array(v.string()),
    codes: v.pipe(v.array(v.string()), sqlType("text[]")),
    files: v.array(v.pipe(v.string(), v.uuid())),
  }, {
    relations: {
      tags: referencesMany("Tag", "tags"),
      labels: referencesMany("Tag", "codes"),
      files: referencesMany("File", "files"),
    },
  });
  const client = open({ Tag, File, Post });
  const odd = 'a"\\u0000,';
  await client.api.models.Tag.createMany([{ code: odd }, { code: "1" }]);
  const { uid } = await client.api.models.File.create({});
  await client.api.models.Post.create({ tags: ["x", odd, "1"], codes: ["1", odd], files: [uid] });
  assert.deepEqual(await dataOf(client, "GET /api/posts?select=tags.code,labels.code,files.uid&files.uid=" + uid), [
    { tags: [{ code: odd }, { code: "1" }], labels: [{ code: "1" }, { code: odd }], files: [{ uid }] },
  ]);
});

eachDatabase("an item that is no id, and a value that is no list, lead to no row", async (context) => {
  context.reshaped(/^PATCH/);
  const client = await openLibrary(context, { book: { validate: false } });
  for (const [id, readers] of [[1, ["x", 1.5, null, [1], { id: 1 }, 1e30, 2]], [2, { a: 1 }]]) {
    await dataOf(client, `PATCH /api/books/${id}`, { readers });
  }
  assert.deepEqual(await dataOf(client, "GET /api/books?select=readers.name,_count.readers&limit=2"), [
    { readers: named("Bob"), _count: { readers: 1 } },
    { readers: [], _count: { readers: 0 } },
  ]);
  assert.deepEqual(await idsOf(client, "readers.name=Ann"), []);
});

eachDatabase("an export has the id, or the related row's columns in its place", async (context) => {
  const { send } = await openLibrary(context);
  const linesOf = async (select: string) =>
    (await send(`GET /api/books?format=csv&id=1&select=${select}`)).text.trim().split("\r\n");
  assert.deepEqual(await linesOf("id,author"), ["id,author", "1,1"]);
  assert.deepEqual(await linesOf("id,author.name"), ["id,author.name", "1,Ann"]);
});

eachDatabase("a read rule holds through both kinds of relation", async (context) => {
  const user = { access: { read: { name: { neq: "Bob" } } } };
  const client = (await openLibrary(context, { user, book: { access: { read: true, write: true } }, api: { auth } }))
    .as({ id: 1 });
  assert.deepEqual(await dataOf(client, "GET /api/books?select=author.name,readers.name,_count.readers&limit=2"), [
    { author: { name: "Ann" }, readers: named("Cy", "Cy"), _count: { readers: 2 } },
    { author: null, readers: named("Ann"), _count: { readers: 1 } },
  ]);
  assert.deepEqual(await idsOf(client, "readers.name=Bob"), []);
  assert.deepEqual(await idsOf(client, "where[author][name]=Bob"), []);
  const [hidden, missing] = [
    await client.send("POST /api/books", { author: 2 }),
    await client.send("POST /api/books", { author: 8 }),
  ];
  assert.deepEqual([hidden.status, missing.status], [409, 409]);
});

eachDatabase("a closed model that only a list leads to stays closed", async ({ open }) => {
  const Secret = model("Secret", { id: serial() }, { operations: false, access: { read: false } });
  const Note = model("Note", { id: serial(), secrets: v.array(integer) }, {
    relations: { secrets: referencesMany("Secret", "secrets") },
  });
  const client = open({ Secret, Note });
  await client.api.models.Secret.create({});
  await client.api.models.Note.create({ secrets: [1] });
  assert.deepEqual(await dataOf(client, "GET /api/notes?include=secrets"), [{ id: 1, secrets: [] }]);
});

eachDatabase("a hidden list hides its relation", async (context) => {
  const book = { access: { read: true, fields: { readers: { read: () => false }, author: { read: () => false } } } };
  const { send } = await openLibrary(context, { book });
  for (const query of ["include=readers", "readers.name=Ann", "_count.readers=1", "where[author][name]=Ann"]) {
    assert.equal((await send(`GET /api/books?${query}`)).status, 400, query);
  }
});

eachDatabase("a rule through a list sees the list as a write would leave it", async (context) => {
  const mine = ({ user }) => ({ readers: { name: user.name } });
  const options = { user: { access: { read: true } }, book: { access: { read: mine, write: mine } }, api: { auth } };
  const client = (await openLibrary(context, options)).as({ name: "Bob" });
  assert.deepEqual(await idsOf(client, ""), [1]);
  const statuses: number[] = [];
  for (
    const [request, readers] of [
      ["POST /api/books", [1]],
      ["POST /api/books", [1, 2]],
      ["PATCH /api/books/1", [3]],
      ["PATCH /api/books/1", { $pull: [2] }],
      ["PATCH /api/books/1", { $pull: [3] }],
      ["PATCH /api/books/2", [2]],
    ] as const
  ) statuses.push((await client.send(request, { readers })).status);
  assert.deepEqual(statuses, [403, 201, 403, 403, 200, 404]);
});

test("a relation over a list or with a field's name is refused where it cannot work", () => {
  const Tag = model("Tag", { id: serial(), org: integer }, { tenant: "org" });
  const refuses = (options: object, message: RegExp) => {
    const Post = model(
      "Post",
      { id: serial(), org: integer, ids: v.array(integer), names: v.array(v.string()) },
      options,
    );
    assert.throws(() => createApi({ database: memory(), models: { Tag, Post } }), message);
  };
  refuses({ relations: { tags: referencesMany("Tag", "names") } }, /names must list ids of Tag/);
  refuses({ relations: { tags: referencesMany("Tag", "org") } }, /org must list ids of Tag/);
  refuses({ relations: { names: referencesMany("Tag", "ids") } }, /both a field and a relation/);
  refuses({ relations: { org: hasMany("Tag", "org") } }, /both a field and a relation/);
  refuses({ tenant: "org", relations: { ids: referencesMany("Tag", "ids") } }, /another tenant/);
  refuses({ relations: { ids: referencesMany("Tag", "ids") }, flatten: { first: "ids.org" } }, /a list of ids/);
  refuses(
    { relations: { org: belongsTo("Tag", "org", { constraint: false, onDelete: "cascade" }) } },
    /needs the constraint/,
  );
});
