// The words that people read on the docs page: the titles of operations, and the introduction.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  type ApiOptions,
  belongsTo,
  createApi,
  hasMany,
  manyToMany,
  model,
  primary,
  readOnly,
  serial,
  timestamp,
} from "restmill";
import { changes } from "restmill/changes";
import type { Plugin } from "restmill/core";
import { file, files } from "restmill/files";
import { memory } from "restmill/memory";
import { apialize, defaultStyle, hiroki } from "restmill/styles";
import { clientOf } from "../../../support/client.ts";
import { WatchedStorage } from "../../../support/files.ts";

const integer = v.pipe(v.number(), v.integer());

const Album = model("Album", { id: serial(), cover: file(), deletedAt: v.pipe(v.nullable(timestamp()), readOnly()) }, {
  relations: { bonusTracks: hasMany("Track", "albumId"), people: manyToMany("Person", { through: "album_credits" }) },
  softDelete: "deletedAt",
});
const Track = model("Track", { id: serial(), albumId: integer }, {
  relations: { album: belongsTo("Album", "albumId") },
});
const Person = model("Person", { id: serial() });
const Metadata = model("Metadata", { id: serial() });
const Credit = model("album_credits", { albumId: v.pipe(integer, primary()), personId: v.pipe(integer, primary()) }, {
  relations: { album: belongsTo("Album", "albumId"), person: belongsTo("Person", "personId") },
});

const likes: Plugin = {
  name: "likes",
  setup: (host) => ({
    modelRoutes: [
      host.modelRoute({ follows: "read", method: "GET", path: "/_like-count" }, () => ({ data: 0 })),
      host.modelRoute({ follows: "read", method: "POST", path: "/_like" }, () => ({ data: 1 })),
      host.modelRoute(
        { follows: "read", method: "DELETE", path: "/_like", description: { summary: "Stop liking this {model}" } },
        () => ({ data: 0 }),
      ),
    ],
  }),
};

function titlesOf(options: Partial<ApiOptions>) {
  const models = { Album, Track, Person, Metadata, Credit };
  const plugins = [files({ storage: new WatchedStorage() }), changes({ models: { Album: { history: true } } }), likes];
  const { paths } = createApi({ database: memory(), models, plugins, bulk: true, ...options }).spec();
  return new Map(
    Object.entries(paths).flatMap(([path, item]) =>
      Object.entries(item).map(([method, { summary }]) => [
        `${method.toUpperCase()} ${path.replace("/api", "").replace(/\{[^/]+\}/g, "*")}`,
        summary,
      ])
    ),
  );
}

test("each operation has a title of its own, in plain words", () => {
  const titles = titlesOf({});
  const expected = {
    "GET /albums": "List albums",
    "POST /albums/search": "Search albums",
    "GET /albums/count": "Count albums",
    "GET /albums/distinct/*": "List distinct values in albums",
    "GET /albums/aggregate": "Aggregate albums",
    "GET /albums/*": "Get album",
    "POST /albums": "Create album",
    "PUT /albums/*": "Replace album",
    "PATCH /albums/*": "Update album",
    "DELETE /albums/*": "Delete album",
    "POST /albums/*/restore": "Restore album",
    "PATCH /albums": "Update albums by filter",
    "DELETE /albums": "Delete albums by filter",
    "POST /albums/import": "Import albums",
    "GET /albums/_changes": "Get album changes",
    "GET /albums/*/_history": "Get album history",
    "PUT /albums/*/_files/*": "Upload album file",
    "GET /albums/*/_files/*": "Download album file",
    "DELETE /albums/*/_files/*": "Delete album file",
    "POST /albums/*/_files/*/url": "Create signed address for album file",
    "GET /albums/*/_like-count": "Get album like count",
    "POST /albums/*/_like": "Like album",
    "DELETE /albums/*/_like": "Stop liking this album",
    "GET /albums/*/bonus-tracks": "List bonus tracks of album",
    "POST /albums/*/bonus-tracks": "Create bonus track for album",
    "PATCH /albums/*/bonus-tracks": "Update bonus tracks of album by filter",
    "DELETE /albums/*/bonus-tracks/*": "Delete bonus track of album",
    "GET /albums/*/people": "List people of album",
    "PUT /albums/*/people/*": "Link person to album",
    "DELETE /albums/*/people/*": "Unlink person from album",
    "GET /tracks/*/album": "Get album of track",
    "PUT /tracks/*/album": "Replace album of track",
    "GET /people": "List people",
    "GET /metadata/*": "Get metadata",
    "GET /album-credits": "List album credits",
    "GET /album-credits/*": "Get album credit",
  };
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((route) => [route, titles.get(route)])), expected);
  assert.equal(new Set([...titles.values()].filter(Boolean)).size, titles.size);
  assert.equal(titlesOf({ style: hiroki }).get("PUT /albums"), "Update first matching album");
});

const Author = model("Author", { id: serial(), name: v.string() });
const Item = model("Item", { id: serial(), name: v.string(), price: integer, authorId: integer }, {
  relations: { author: belongsTo("Author", "authorId") },
});
const shop = (options: Partial<ApiOptions> = {}) =>
  createApi({ database: memory(), ...options, models: { Author, Item } });

for (const [name, style] of Object.entries({ default: defaultStyle, apialize, hiroki })) {
  test(`the examples and names in the introduction hold in the ${name} style`, async () => {
    const api = shop({ style });
    await api.models.Author.createMany([{ name: "Ann" }, { name: "Bo" }]);
    await api.models.Item.createMany(
      Array.from({ length: 70 }, (_, price) => ({ name: price % 2 ? "tea" : "milk", price, authorId: 1 + price % 2 })),
    );
    const { send } = clientOf(api.fetch);
    const [, filters, paging, errors] = api.spec().info.description!.split("## ");
    const spans = (text: string) => Array.from(text.matchAll(/`([^`]+)`/g), ([, span]) => span);

    const all = await send("GET /api/items");
    const queries = spans(filters + paging).filter((span) => span.startsWith("?"));
    assert.ok(queries.length >= 5);
    for (const query of queries) {
      const { status, body } = await send(`GET /api/items${query.replace("field", "name").replace("value", "tea")}`);
      assert.equal(status, 200, query);
      assert.notDeepEqual(body.data, all.body.data, query);
      assert.notDeepEqual(body.data, [], query);
    }
    const invalid = await send("POST /api/items", { name: 1 });
    for (const [section, { text, headers }] of [[paging, all], [errors, invalid]] as const) {
      for (const span of spans(section).filter((span) => !span.startsWith("?") && span !== "cursor")) {
        const isSent = span.split(/\.|: /).every((word) => text.includes(word)) || headers.get("content-type") === span;
        assert.ok(isSent, `${span} is not in ${text}`);
      }
    }
  });
}

test("the introduction leaves out what is not true of an API", () => {
  const headings = (text = "") => text.match(/(?<=^## ).*/gm);
  const of = (style: ApiOptions["style"]) => headings(shop({ style }).spec().info.description);
  assert.deepEqual(of(undefined), ["Filters", "Paging", "Errors"]);
  assert.deepEqual(of({ ...defaultStyle, result: ({ status, data }) => ({ status, body: data }) }), [
    "Filters",
    "Errors",
  ]);
  assert.deepEqual(of({ ...defaultStyle, read: () => ({}) }), ["Errors"]);
  assert.deepEqual(of({ ...defaultStyle, error: ({ status }) => ({ status, body: {} }) }), ["Filters", "Paging"]);
  assert.deepEqual(headings(createApi({ routes: () => ({ GET: { "/a": () => 1 } }) }).spec().info.description), [
    "Errors",
  ]);
});

test("an API keeps its own description, and the introduction follows it", () => {
  const plain = shop().spec();
  const described = shop({ openapi: { description: "A tea shop." } }).spec();
  assert.equal(plain.tags, undefined);
  assert.equal(described.info.description, "A tea shop.");
  assert.deepEqual(described.tags, [{ name: "Using the API", description: plain.info.description }]);
});
