// Sends the same requests to apialize and to restmill in its style, and prints each answer that a client could tell apart.
import { once } from "node:events";
import process from "node:process";
import { isDeepStrictEqual } from "node:util";
import * as apialize from "apialize";
import express from "express";
import { DataTypes, Sequelize } from "sequelize";
import * as v from "valibot";
import { belongsTo, createApi, hasMany, manyToMany, model, readOnly, serial, timestamp, unique } from "../../mod.ts";
import { sqlite } from "../../src/stores/sql/drivers/sqlite.ts";
import { apialize as style } from "../../src/styles/mod.ts";

const MAKERS = [{ code: "m-1", name: "Acme" }, { code: "m-2", name: "Bolt" }];
const ITEMS = [
  { name: "Alpha", note: "a_b", price: 10, active: true, maker_id: 1 },
  { name: "beta", note: "", price: 20, active: false, maker_id: 1 },
  { name: "Gamma", note: null, price: 30, active: true, maker_id: 2 },
];

const CLUBS = [{ code: "c-1", title: "Chess" }, { code: "c-2", title: "Golf" }];
const USERS = [{ login: "al", team: 1, home_id: 1 }, { login: "bo", team: 2, home_id: null }];
const NAMES = [
  { user_id: 1, text: "Old", in_use: false },
  { user_id: 1, text: "Zed", in_use: true },
  { user_id: 2, text: "Cy", in_use: true },
];
const SEATS = [
  { user_id: 1, club_id: 1, deleted_at: new Date(0) },
  { user_id: 1, club_id: 2 },
  { user_id: 2, club_id: 1 },
];

/** Several endpoints over one table of users. */
async function theirUsers(db, app, quiet) {
  const { STRING, INTEGER, BOOLEAN } = DataTypes;
  const Club = db.define("Club", { code: { type: STRING, unique: true }, title: STRING });
  const User = db.define("User", { login: { type: STRING, unique: true, allowNull: false }, team: INTEGER });
  const Name = db.define("Name", { text: STRING, in_use: BOOLEAN });
  const Seat = db.define("Seat", {}, { paranoid: true, timestamps: true, deletedAt: "deleted_at" });
  User.belongsTo(Club, { foreignKey: "home_id", as: "home" });
  User.hasMany(Name, { foreignKey: "user_id", as: "names" });
  User.belongsToMany(Club, { through: Seat, foreignKey: "user_id", otherKey: "club_id", as: "clubs" });
  await db.sync();
  for (const [table, rows] of [[Club, CLUBS], [User, USERS], [Name, NAMES], [Seat, SEATS]]) {
    await table.bulkCreate(rows);
  }

  const flattening = [
    { model: Name, as: "names", attributes: [["text", "name"]], where: { in_use: true } },
    { model: Club, as: "clubs", attributes: [["title", "club"]] },
  ];
  const endpoints = {
    users: { meta_show_filters: true },
    profiles: { flattening },
    accounts: { id_mapping: "login", allowed_fields: ["login", "team"], allow_filtering: false, allow_ordering: false },
  };
  const relation_id_mapping = [{ model: Club, id_field: "code" }];
  for (const [path, options] of Object.entries(endpoints)) {
    for (const helper of ["list", "search", "single", "create", "update", "patch", "destroy"]) {
      app.use(`/${path}`, apialize[helper](User, { ...quiet, relation_id_mapping, ...options }));
    }
  }
}

function ourUsers(text, integer) {
  const code = v.pipe(v.string(), unique());
  const fields = { id: serial(), login: code, team: v.nullable(integer), home_id: v.nullable(integer) };
  const relations = {
    home: belongsTo("Club", "home_id"),
    names: hasMany("Name", "user_id"),
    clubs: manyToMany("Club", { through: "Seat", from: "user_id", to: "club_id" }),
  };
  const user = (name, options) => model(name, fields, { table: "users", relations, ...options });
  const deleted_at = v.pipe(v.nullable(timestamp()), readOnly());
  return {
    Club: model("Club", { id: serial(), code, title: text }, { publicId: "code" }),
    User: user("User", {}),
    Profile: user("Profile", {
      flatten: { name: { path: "names.text", where: { in_use: true } }, club: "clubs.title" },
    }),
    Account: user("Account", { publicId: "login", allowedFields: ["login", "team"], filterable: [], sortable: [] }),
    Name: model("Name", { id: serial(), user_id: integer, text, in_use: v.boolean() }),
    Seat: model("Seat", { id: serial(), user_id: integer, club_id: integer, deleted_at }, {
      unique: [["user_id", "club_id"]],
      softDelete: "deleted_at",
    }),
  };
}

async function theirs() {
  const db = new Sequelize("sqlite::memory:", { logging: false, define: { timestamps: false } });
  const Maker = db.define("Maker", { code: { type: DataTypes.STRING, unique: true }, name: DataTypes.STRING });
  const Item = db.define("Item", {
    name: { type: DataTypes.STRING, allowNull: false, validate: { len: [2, 20] } },
    note: DataTypes.STRING,
    price: { type: DataTypes.INTEGER, defaultValue: 0 },
    active: { type: DataTypes.BOOLEAN, defaultValue: true },
  });
  const Tag = db.define("Tag", { code: { type: DataTypes.STRING, unique: true }, text: DataTypes.STRING });
  Maker.hasMany(Item, { foreignKey: "maker_id", as: "items" });
  Item.belongsTo(Maker, { foreignKey: "maker_id", as: "maker" });
  await db.sync();
  await Maker.bulkCreate(MAKERS);
  await Item.bulkCreate(ITEMS);

  const quiet = { error() {} };
  const listing = [{ ...quiet, meta_show_ordering: true }, {
    include: [{ model: Maker, as: "maker", attributes: [] }],
  }];
  const operations = ["list", "get", "post", "put", "patch", "delete"];
  const related = [{ model: Item, operations, perOperation: { delete: { allow_bulk_delete: true } } }];
  const app = express().use(express.json());
  app.use("/items", apialize.list(Item, ...listing), apialize.search(Item, ...listing));
  app.use("/items", apialize.create(Item, { ...quiet, allow_bulk_create: true }), apialize.crud(Item, quiet));
  app.use("/makers", apialize.single(Maker, { ...quiet, related }), apialize.create(Maker, quiet));
  for (const helper of ["list", "single", "create", "update", "patch", "destroy"]) {
    app.use("/tags", apialize[helper](Tag, { ...quiet, id_mapping: "code" }));
  }
  await theirUsers(db, app, quiet);
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  return { origin: `http://127.0.0.1:${server.address().port}`, fetch };
}

async function ours() {
  const [text, integer] = [v.nullable(v.string()), v.pipe(v.number(), v.integer())];
  const Maker = model("Maker", { id: serial(), code: v.pipe(text, unique()), name: text }, {
    relations: { items: hasMany("Item", "maker_id") },
  });
  const Item = model("Item", {
    id: serial(),
    name: v.pipe(v.string(), v.minLength(2), v.maxLength(20)),
    note: text,
    price: v.optional(integer, 0),
    active: v.optional(v.boolean(), true),
    maker_id: v.nullable(integer),
  }, { relations: { maker: belongsTo("Maker", "maker_id") }, bulk: true });
  const Tag = model("Tag", { id: serial(), code: v.pipe(v.string(), unique()), text }, { publicId: "code" });
  const api = createApi({
    database: sqlite(":memory:"),
    models: { Maker, Item, Tag, ...ourUsers(text, integer) },
    migrate: "auto",
    basePath: "/",
    style: style.with({ exact: true, metaShowFilters: { User: true } }),
  });
  await api.models.Maker.createMany(MAKERS);
  await api.models.Item.createMany(ITEMS);
  for (const [name, rows] of Object.entries({ Club: CLUBS, User: USERS, Name: NAMES, Seat: SEATS })) {
    await api.models[name].createMany(rows);
  }
  return { origin: "http://localhost", fetch: api.fetch };
}

const list = (query) => [`GET /items?${query}`];
const search = (body) => ["POST /items/search", body];
const REQUESTS = [
  ...[
    "",
    "name=Alpha",
    "name=alpha",
    "name:ieq=ALPHA",
    "name:neq=beta",
    "price:gte=20",
    "price:gt=10&price:lt=30",
    "price:%21%3D=20",
    "price:%3D=20",
    "price:in=10,30",
    "price:not_in=10,30",
    "price=10&price=20",
    "name:contains=mm",
    "name:contains=MM",
    "name:icontains=MM",
    "name:not_icontains=MM",
    "name:starts_with=Al",
    "name:ends_with=ta",
    "name:not_starts_with=Al",
    "name:not_ends_with=ta",
    "note:contains=_",
    "name:contains=_",
    "note:neq=a_b",
    "active=true",
    "active:is_true",
    "active:is_false=true",
    "note:is_null",
    "note:not_null",
    "note:is_empty",
    "note:not_empty",
    "maker.name=Acme",
    "api:order_by=-price",
    "api:order_by=name",
    "api:order_by=note",
    "api:order_dir=DESC",
    "api:order_by=active,%2Bprice&api:order_dir=DESC",
    "api:order_by=-maker.name,name",
    "api:page=2&api:page_size=2",
    "api:page=0&api:page_size=x",
    "api:page_size=5000",
    "api:count_only=true",
    "price=999",
    "nothing=1",
    "price=x",
    "price:nothing=1",
    "api:order_by=nothing",
  ].map(list),
  ...[
    {},
    { filtering: { price: { ">": 10, "<=": 30 } } },
    { filtering: { name: "Alpha", price: "10" } },
    {
      filtering: { or: [{ name: { "=": "beta" } }, { and: [{ price: { gte: 30 } }, { active: { is_true: true } }] }] },
    },
    { filtering: { note: null } },
    { filtering: { note: { not_null: true, icontains: "A" } } },
    { filtering: { price: { in: [10, 20] }, "maker.name": { "!=": "Bolt" } } },
    { filtering: { price: { in: [] } } },
    { filters: { price: 10 } },
    { filtering: { name_contains: "mm" } },
    { filtering: { nothing: 1 } },
    { ordering: { order_by: "price", direction: "desc" }, paging: { page: 2, size: 2 } },
    { ordering: [{ orderby: "active" }, { orderby: "price", direction: "DESC" }] },
    { count_only: true },
  ].map(search),
  ["GET /items/1"],
  ["GET /items/99"],
  ["GET /items/x"],
  ["POST /items", { name: "Delta" }],
  ["POST /items", { name: "x" }],
  ["POST /items", {}],
  ["POST /items", [{ name: "Eta" }, { name: "Theta" }]],
  ["POST /makers", [{ name: "Many" }]],
  ["POST /makers", MAKERS[0]],
  ["PUT /items/4", { id: 4, name: "Delta 2", price: 5 }],
  ["PATCH /items/4", { note: "n" }],
  ["PATCH /items/4", {}],
  ["PATCH /items/4", { nothing: 1 }],
  ["PATCH /items/4", { price: "7" }],
  ["PATCH /items/4", { price: 8 }],
  ["GET /items/4"],
  ["PUT /items/99", { name: "None" }],
  ["PATCH /items/99", { name: "None" }],
  ["DELETE /items/4"],
  ["DELETE /items/4"],
  ["POST /tags", { code: "t-1", text: "a" }],
  ["GET /tags/t-1"],
  ["GET /tags?id=t-1"],
  ["GET /tags"],
  ["PUT /tags/t-1", { text: "b" }],
  ["PATCH /tags/t-1", { text: "c" }],
  ["DELETE /tags/t-1"],
  ["GET /makers/1/items"],
  ["GET /makers/1/items/2"],
  ["GET /makers/2/items/2"],
  ["GET /makers/9/items"],
  ["POST /makers/2/items", { name: "Iota" }],
  ["PATCH /makers/2/items/3", { price: 1 }],
  ["PUT /makers/2/items/3", { name: "Kappa" }],
  ["DELETE /makers/2/items/3"],
  ["DELETE /makers/1/items"],
  ["DELETE /makers/1/items?confirm=true"],
  ["GET /items"],
  ["GET /profiles"],
  ["GET /profiles/1"],
  ["GET /profiles?name=Zed"],
  ["GET /profiles?name=Old"],
  ["GET /profiles?club=Chess"],
  ["GET /profiles?api:order_by=name"],
  ["POST /profiles/search", { filtering: { name: { starts_with: "C" } } }],
  ["GET /users?login=al&team:gte=1&team:in=1,2"],
  ["POST /users/search", { filtering: { team: { gte: 2 } } }],
  ["GET /users/1?team=1"],
  ["GET /users/1?team=2"],
  ["GET /users/1?login=AL"],
  ["GET /users/1?team:gt=5"],
  ["PUT /users/1?team=2", { login: "al", team: 2 }],
  ["PATCH /users/1?team=2", { team: 3 }],
  ["PATCH /users/1?team=1", { team: 3 }],
  ["DELETE /users/1?team=1"],
  ["PATCH /users/1", { id: 7, team: 1 }],
  ["POST /users", { login: "cy", home_id: "nowhere" }],
  ["PATCH /users/2", { home_id: "nowhere" }],
  ["PATCH /users/2", { home_id: "c-2" }],
  ["PUT /users/99", {}],
  ["PUT /users/1", {}],
  ["GET /accounts?team=2&api:order_by=-login"],
  ["POST /accounts", { login: "di", home_id: "c-1" }],
  ["PATCH /accounts/al", { home_id: "c-1" }],
  ["PATCH /accounts/al", { login: "other", team: 4 }],
  ["GET /accounts/al"],
  ["GET /users"],
];

async function answer({ origin, fetch }, [line, body]) {
  const [method, path] = line.split(" ");
  const headers = { "content-type": "application/json" };
  const response = await fetch(new Request(origin + path, { method, headers, body: JSON.stringify(body) }));
  return { status: response.status, body: await response.json().catch(() => null) };
}

/** Whether all that a client of apialize could read is there. Further keys, and the wording of a check, do no harm. */
function covers(own, other) {
  if (typeof other !== "object" || other === null) return isDeepStrictEqual(own, other);
  if (Array.isArray(other) && own?.length !== other.length) return false;
  return Object.entries(other).every(([key, value]) => key === "message" || covers(own?.[key], value));
}

const sides = [await theirs(), await ours()];
let same = 0;
for (const request of REQUESTS) {
  const [other, own] = [await answer(sides[0], request), await answer(sides[1], request)];
  const brief = ({ status, body }) => `${status} ${JSON.stringify(body?.data?.map?.(({ id }) => id) ?? body)}`;
  if (covers(own, other)) same++;
  else {console.log(
      `${request[0]} ${JSON.stringify(request[1]) ?? ""}\n  apialize ${brief(other)}\n  restmill ${brief(own)}`,
    );}
}
console.log(`${same} of ${REQUESTS.length} answers agree`);
process.exit();
