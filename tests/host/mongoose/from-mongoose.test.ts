import assert from "node:assert/strict";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import express from "express";
import mongoose from "mongoose";
import * as v from "valibot";
import { createApi, decimal, writeOnly } from "restmill";
import { memory } from "restmill/memory";
import { mongodb } from "restmill/mongodb";
import { fromMongoose } from "restmill/mongoose";
import { hiroki } from "restmill/styles";
import { MONGODB_URL } from "../../support/mongo-database.ts";
import { type MongoContext, mongoTest } from "../../support/mongo-host.ts";

const { Schema } = mongoose;
const { ObjectId, Mixed, Decimal128, UUID } = Schema.Types;

async function connect({ t, db }: MongoContext) {
  const connection = await mongoose.createConnection(MONGODB_URL!, { dbName: db.databaseName }).asPromise();
  t.after(() => connection.close());
  return connection;
}

const offline = (name: string, schema) => new mongoose.Mongoose().model(name, schema);
const wire = (document) => JSON.parse(JSON.stringify(document));

const profileSchema = () =>
  new Schema({
    name: { type: String, required: true, trim: true, minLength: 2, maxLength: 5 },
    email: { type: String, lowercase: true, match: /@/, unique: true, sparse: true },
    role: { type: String, enum: ["user", "admin"], default: "user" },
    age: { type: Number, min: 0, max: [150, "Too old"] },
    even: { type: Number, validate: { validator: (n) => n % 2 === 0, message: "{VALUE} is odd" } },
    born: { type: Date, min: "1900-01-01" },
    joined: { type: Date, default: () => 86_400_000 },
    code: { type: String, immutable: true },
    password: { type: String, select: false },
    tags: [{ type: String, enum: ["a", "b"] }],
    scores: { type: Map, of: Number },
    address: { city: { type: String, default: "Oslo" }, geo: { lat: Number } },
    job: new Schema({ title: { type: String, required: true }, since: Date }, { _id: false }),
    notes: [{ text: String }],
    extra: Mixed,
    anything: [],
  }, { timestamps: true });

test("fromMongoose takes and refuses the bodies that Mongoose does", async () => {
  const Profile = offline("Profile", profileSchema());
  const api = createApi({ database: memory(), models: fromMongoose({ Profile }) });
  const verdicts = new Set<boolean>();
  for (
    const values of [
      ...["", "A", " Ann   ", "Annabel", null, undefined].map((name) => ({ name })),
      ...["", "x", "X@Y", null].map((email) => ({ email })),
      ...[-1, 0, 1.5, 150, 151].map((age) => ({ age })),
      ...["admin", "root", null].map((role) => ({ role })),
      ...[1, 2].map((even) => ({ even })),
      ...["1899-12-31T00:00:00Z", "1900-01-01T00:00:00Z", "soon"].map((born) => ({ born })),
      ...[["a"], ["c"]].map((tags) => ({ tags })),
      ...[{ a: 1 }, { a: "x" }].map((scores) => ({ scores })),
      ...[{}, { title: "Cook" }, { title: "Cook", since: "soon" }].map((job) => ({ job })),
      { address: { geo: { lat: "north" } } },
      { extra: [1, { a: null }], anything: [1, "a"] },
    ]
  ) {
    const body = { name: "Ann", ...values };
    const isValid = await new Profile(body).validate().then(() => true, () => false);
    assert.equal(
      (await api.process("/api/profiles", { method: "POST", body })).status,
      isValid ? 201 : 400,
      JSON.stringify(values),
    );
    verdicts.add(isValid);
  }
  assert.equal(verdicts.size, 2);
  const { details } = await api.process("/api/profiles", { method: "POST", body: { name: "Ann", even: 3 } }) as never;
  assert.deepEqual(details, [{ path: "even", message: "3 is odd" }]);
});

mongoTest("fromMongoose stores a document as Mongoose does, and reads Mongoose's", async (context) => {
  const Profile = (await connect(context)).model("Profile", profileSchema());
  await Profile.init();
  const { api, logged } = context.open(fromMongoose({ Profile }), {});
  const body = {
    name: " Ann ",
    code: "c",
    password: "p",
    born: "1990-01-02T00:00:00Z",
    tags: ["a"],
    scores: { x: 1 },
    job: { title: "Cook", since: "2020-01-02T01:00:00+01:00", stray: 1 },
    notes: [{ text: "t" }],
  };
  const own = await api.process("/api/profiles", { method: "POST", body });
  const other = await Profile.create(body);

  const [stored, expected] = (await context.db.collection("profiles").find().toArray()).map((document) => {
    assert.ok([document.createdAt, document.updatedAt, document.job.since].every((date) => date instanceof Date));
    const ids = [document, document.notes[0]].map((each) => each._id._bsontype);
    return { ...document, _id: ids, notes: document.notes[0].text, createdAt: 0, updatedAt: 0 };
  });
  assert.deepEqual(stored, expected);
  assert.equal("password" in own.data, false);

  const { data } = await api.process(`/api/profiles/${other.id}`);
  assert.deepEqual(
    Object.fromEntries(Object.entries(data).filter(([, value]) => value !== null)),
    wire(await Profile.findById(other.id)),
  );
  const patch = async (id: string, body: object) =>
    (await api.process(`/api/profiles/${id}`, { method: "PATCH", body })).status;
  assert.deepEqual(
    [
      await patch(other.id, { email: "a@b" }),
      await patch(own.data._id, { email: "A@b" }),
      await patch(other.id, { code: "d" }),
    ],
    [200, 409, 400],
  );
  assert.equal((await api.process("/api/profiles?password=p")).status, 400);
  assert.deepEqual(logged, []);
});

mongoTest("refs, lists of refs and populate virtuals give what Mongoose's populate does", async (context) => {
  const connection = await connect(context);
  const user = new Schema({ name: String });
  user.virtual("books", { ref: "Book", localField: "_id", foreignField: "author" });
  const User = connection.model("User", user);
  const Genre = connection.model("Genre", new Schema({ _id: Number }));
  const Book = connection.model(
    "Book",
    new Schema({
      author: { type: ObjectId, ref: User },
      readers: [{ type: ObjectId, ref: "User" }],
      genres: { type: [Number], ref: () => "Genre" },
      price: Decimal128,
    }, { collection: "library" }),
  );
  const [ann, bob] = await User.create([{ name: "Ann" }, { name: "Bob" }]);
  await Genre.create({ _id: 7 });
  const gone = new mongoose.Types.ObjectId();
  await Book.create({ author: ann._id, readers: [bob._id, gone, ann._id, bob._id], genres: [7, 8] });
  const { api } = context.open(
    fromMongoose({ User, Book, Genre }, { Book: { fields: { price: v.nullable(decimal(6, 2)) } } }),
    { style: hiroki },
  );
  const body = { author: String(gone), readers: [ann.id], price: "1.50" };
  assert.equal((await api.process("/api/books", { method: "POST", body })).status, 200);

  const { data } = await api.process("/api/books?populate=author readers genres&select=-price");
  assert.deepEqual(data, wire(await Book.find().select("-price").sort("_id").populate("author readers genres")));
  assert.equal(String((await Book.findOne({ author: gone }))?.price), "1.5");
  assert.deepEqual(data.map(({ readers }) => readers.length), [3, 1]);
  assert.equal((await api.process("/api/books?count=true&where[readers.name]=Bob")).data, 1);
  assert.equal((await api.process(`/api/users/${ann.id}?populate=books`)).data.books.length, 1);
  assert.equal((await api.process(`/api/users/${ann.id}`, { method: "DELETE" })).status, 200);
});

test("fromMongoose names each part that it cannot carry over, until that is ignored", async () => {
  const line = new Schema({ secret: { type: String, select: false }, by: { type: ObjectId, ref: "Order" } });
  line.post("validate", () => {});
  const schema = new Schema({
    code: { type: String, set: (text) => `#${text}`, get: (text) => text.slice(1) },
    total: {
      type: Number,
      required(this: { code?: string }) {
        return this.code === "#";
      },
      validate: () => Promise.resolve(true),
    },
    free: { type: Boolean, default: (document) => !document.total, validate: async () => await true },
    token: UUID,
    buyer: { type: ObjectId, ref: "Buyer" },
    item: { type: ObjectId, refPath: "code" },
    seen: { type: Date, expires: 60 },
    lines: [line],
  }, { strict: false, toJSON: { getters: true, virtuals: true, transform: (_, given) => given } });
  schema.pre("save", () => {});
  schema.virtual("label").get(() => "a");
  const Order = offline("Order", schema);

  const expected = [
    ...["buyer ref", "code get", "code set", "free default", "free validate", "index seen", "item ref"],
    ...["lines post validate", "lines.by ref", "lines.secret select", "pre save", "strict", "toJSON", "token type"],
    ...["total required", "virtual id", "virtual label"],
  ];
  const namedWith = (options: object): string[] => {
    try {
      fromMongoose({ Order }, { Order: options });
    } catch (error) {
      return Array.from(String(error).matchAll(/Order: "(.*?)" cannot/g), ([, name]) => name).sort();
    }
    return [];
  };
  assert.deepEqual(namedWith({}), expected);
  assert.deepEqual(namedWith({ ignore: expected.slice(1) }), ["buyer ref"]);
  const fields = { token: v.pipe(v.nullable(v.string()), writeOnly()) };
  assert.deepEqual(namedWith({ fields }), expected.filter((name) => name !== "token type"));

  const logged: string[] = [];
  const logger = { error: (text: string) => void logged.push(text) };
  const api = createApi({
    database: memory(),
    models: fromMongoose({ Order }, { Order: { ignore: expected } }),
    logger,
  });
  const post = (body: object) => api.process("/api/orders", { method: "POST", body });
  const { status, data } = await post({ lines: [{ secret: "s" }] });
  assert.deepEqual([status, "lines" in data, "token" in data], [201, false, false]);
  assert.equal((await post({ total: 1 })).status, 500);
  assert.match(logged.join(), /validator of total gave a promise/);
  assert.throws(() => fromMongoose({ Order: schema as never }), /expected a model of Mongoose/);
  assert.throws(() => fromMongoose({ Order }, { order: {} } as never), /unknown option "order"/);
});

test("the Db of an older driver, as Mongoose 8 has, is refused", () => {
  const createPk = () => ({ [Symbol.for("@@mdb.bson.version")]: 6 });
  const db = { databaseName: "shop", client: { options: { pkFactory: { createPk } } } };
  assert.throws(() => mongodb(db), /older driver.*give the URL/);
});

mongoTest("a Hiroki application runs with other imports and set-up lines", async (context) => {
  const User = (await connect(context)).model("User", new Schema({ name: String, email: String, role: String }));
  const deleted: string[] = [];

  // The set-up, in place of hiroki.importModel(User, config).
  const api = createApi({
    database: mongodb(User.db.db!),
    models: fromMongoose({ User }, {
      User: hiroki.modelOptions({
        allowedFields: ["name", "email"],
        hooks: {
          beforeCreate: (body) => Promise.resolve({ ...body, role: "guest", createdAt: new Date() }),
          afterDelete: (doc) => deleted.push(doc.name),
        },
      }),
    }),
    style: hiroki.with({ envelope: false }),
  });
  context.t.after(() => api.close());

  const app = express();
  app.use(express.urlencoded(), express.json());
  app.use("/api", async (request, response) => {
    const result = await api.process(request.originalUrl, { method: request.method, body: request.body });
    response.status(result.status || 200).json(result);
  });
  const server = app.listen(0, "127.0.0.1");
  context.t.after(() => void server.close());
  await once(server, "listening");

  async function send(method: string, path: string, body?: object | URLSearchParams) {
    const sent = body instanceof URLSearchParams
      ? { body }
      : { body: JSON.stringify(body), headers: { "content-type": "application/json" } };
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const response = await fetch(`${origin}/api/users${path}`, { method, ...sent });
    return [response.status, await response.json()];
  }
  const [status, ann] = await send("POST", "", { name: "Ann", email: "ann@example.com", role: "admin", isAdmin: true });
  assert.deepEqual([status, ann], [200, {
    name: "Ann",
    email: "ann@example.com",
    role: "guest",
    _id: ann._id,
    __v: 0,
  }]);
  assert.deepEqual(wire(await User.find()), [ann]);
  assert.deepEqual(await send("GET", "?conditions[name]=Ann"), [200, [ann]]);
  assert.deepEqual(await send("PUT", `/${ann._id}`, new URLSearchParams({ name: "Anna" })), [200, {
    ...ann,
    name: "Anna",
  }]);
  assert.deepEqual(await send("DELETE", `/${ann._id}`), [200, { ...ann, name: "Anna" }]);
  assert.deepEqual([await send("GET", "?count=true"), deleted], [[200, 0], ["Anna"]]);
});
