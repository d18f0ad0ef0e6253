import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import {
  BadRequestError,
  ConflictError,
  controller,
  createApi,
  MethodNotAllowedError,
  type Middleware,
  model,
  serial,
  ServiceUnavailableError,
  unique,
  ValidationError,
} from "restmill";
import { memory } from "restmill/memory";
import { upload } from "../../../support/csv.ts";
import { eachDatabase } from "../../../support/harness.ts";

const Word = model("Word", { id: serial(), text: v.pipe(v.string(), unique()) }, { bulk: true });

test("an error keeps its own header beside those that it is given", () => {
  const headers = { "x-reason": "upkeep" };
  assert.deepEqual(new ServiceUnavailableError("Later", { headers }).headers, { ...headers, "retry-after": "1" });
  assert.deepEqual(new MethodNotAllowedError("No", ["GET"], { headers }).headers, { ...headers, allow: "GET" });
  const later = { "Retry-After": "60" };
  assert.deepEqual(new ServiceUnavailableError("Later", { headers: later }).headers, later);
});

eachDatabase("the faults of a CSV file have the classes of their codes", async ({ open }) => {
  const seen: unknown[] = [];
  const middleware: Middleware = (_, next) => next().catch((error) => (seen.push(error), Promise.reject(error)));
  const client = open({ Word }, { middleware });
  const files = [['text\n"a', BadRequestError], ["id,text,size\n1,a,2", ValidationError], [
    "text\na\na",
    ConflictError,
  ]] as const;
  for (const [file, kind] of files) {
    await upload(client, "/api/words/import", file);
    assert.equal(Object(seen.pop()).constructor, kind);
  }
}, ["sqlite"]);

test("a member controller's basePath that would do nothing is refused", () => {
  const controllers = [controller({ model: Word, basePath: "/v2" }, () => ({ POST: { "/shout": () => {} } }))];
  assert.throws(() => createApi({ database: memory(), models: { Word }, controllers }), /give a prefix too/);
});
