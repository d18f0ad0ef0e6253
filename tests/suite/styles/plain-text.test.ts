import assert from "node:assert/strict";
import { test } from "node:test";
import { createApi, NotFoundError } from "restmill";
import { defaultStyle } from "restmill/styles";

async function errorIn(type, method = "GET") {
  const style = { ...defaultStyle, error: ({ status, detail }) => ({ status, body: detail, type }) };
  const missing = () => Promise.reject(new NotFoundError('No "é" <here>'));
  const api = createApi({ style, routes: () => ({ GET: { "/t": missing } }) });
  const response = await api.fetch(new Request("http://localhost/api/t", { method }));
  return { status: response.status, text: await response.text(), headers: response.headers };
}

test("a style's string goes out as it is where its type is not JSON", async () => {
  const { status, text, headers } = await errorIn("text/plain");
  assert.deepEqual([status, text], [404, 'No "é" <here>']);
  assert.equal(headers.get("content-type"), "text/plain; charset=utf-8");
  assert.equal(headers.get("x-content-type-options"), "nosniff");
  assert.equal((await errorIn("text/plain", "HEAD")).headers.get("content-length"), "14");
});

test("a string stays JSON under a type of JSON, or none", async () => {
  for (const type of [undefined, "application/problem+json"]) {
    assert.equal((await errorIn(type)).text, String.raw`"No \"é\" <here>"`);
  }
});
