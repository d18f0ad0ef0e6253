// Sends the same requests to Hiroki and to restmill in its style, each with a database of its own on one MongoDB server.
// It prints each answer that a client could tell apart, and fails unless the guide lists that difference.
import { readFileSync } from "node:fs";
import process from "node:process";
import hiroki from "hiroki";
import mongoose from "mongoose";
import { createApi } from "../../../mod.ts";
import { fromMongoose } from "../../../src/mongoose/mod.ts";
import { mongodb } from "../../../src/stores/mongodb/mod.ts";
import { hiroki as style } from "../../../src/styles/mod.ts";
import { startMongo } from "../../testing/mongodb-server.ts";
import { BOOKS, REQUESTS, USERS } from "./requests.mjs";

const GUIDE = readFileSync(new URL("../../../docs/from-hiroki.md", import.meta.url), "utf8");

async function seeded(url, dbName) {
  const connection = await mongoose.createConnection(url, { dbName }).asPromise();
  const ref = { type: mongoose.Schema.Types.ObjectId, ref: "User" };
  const user = new mongoose.Schema({
    name: { type: String, required: true, trim: true },
    email: { type: String, unique: true, lowercase: true },
    password: { type: String, select: false },
    age: { type: Number, min: 0 },
    role: { type: String, enum: ["user", "admin"], default: "user" },
    active: { type: Boolean, default: true },
    tags: [String],
    address: { city: String, zip: Number },
  }, { timestamps: true });
  user.virtual("books", { ref: "Book", localField: "_id", foreignField: "author" });
  const book = { title: String, year: Number, published: Date, author: ref, readers: [ref], notes: [{ text: String }] };
  const models = { User: connection.model("User", user), Book: connection.model("Book", new mongoose.Schema(book)) };
  await models.User.init();
  await models.User.insertMany(USERS);
  await models.Book.insertMany(BOOKS);
  return models;
}

/** As the handler in Hiroki's README answers. */
async function answer(server, [line, body]) {
  const [, method, path] = /^(\w+) (.*)/.exec(line);
  const result = await server.process(`/api${path}`, { method, body: structuredClone(body) });
  return { status: result.status || 200, body: JSON.parse(JSON.stringify(result)) };
}

/** Whether two answers are the same, but for the wording of errors, the clock, `__v`, and null for what is missing. */
function agrees(own, other) {
  if (other === undefined) return own === null || (isObject(own) && Object.values(own).every((each) => each === null));
  if (!isObject(other) || !isObject(own)) return own === other;
  if (Array.isArray(own) !== Array.isArray(other) || own.length !== other.length) return false;
  if (typeof other.error === "string") return typeof own.error === "string";
  return Object.keys({ ...own, ...other }).every((key) =>
    ["createdAt", "updatedAt", "__v"].includes(key) ? key in own === key in other : agrees(own[key], other[key])
  );
}

const isObject = (value) => typeof value === "object" && value !== null;
const brief = ({ status, body }) =>
  `${status} ${JSON.stringify(body.map?.((each) => each.name ?? each.title ?? each) ?? body)}`;

const server = await startMongo();
try {
  const [theirs, ours] = [await seeded(server.url, "hiroki"), await seeded(server.url, "restmill")];
  for (const model of Object.values(theirs)) hiroki.importModel(model);
  const database = mongodb(server.url.replace("/?", "/restmill?"));
  const api = createApi({ database, models: fromMongoose(ours), style: style.with({ envelope: false }) });
  // Hiroki prints each error that it answers with.
  console.error = () => {};

  let same = 0;
  for (const request of REQUESTS) {
    const [line, body, reason] = request;
    const [other, own] = [await answer(hiroki, request), await answer(api, request)];
    const isSame = agrees(own, other);
    if (isSame) same++;
    if (isSame && !reason) continue;
    const isListed = !isSame && reason && GUIDE.includes(reason);
    if (!isListed) process.exitCode = 1;
    const verdict = isListed ? `in the guide: ${reason}` : isSame ? "NO LONGER DIFFERS" : "NOT IN THE GUIDE";
    console.log(`${decodeURIComponent(line)} ${JSON.stringify(body) ?? ""} (${verdict})`);
    console.log(`  Hiroki   ${brief(other)}\n  restmill ${brief(own)}`);
  }
  console.log(`${same} of ${REQUESTS.length} answers agree`);
} catch (error) {
  console.log(error);
  process.exitCode = 1;
} finally {
  await server.stop();
}
process.exit();
