import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { type HookContext, json, model, serial, sqlType, writeOnly } from "restmill";
import { refused } from "../../../support/client.ts";
import { auth, eachDatabase } from "../../../support/harness.ts";
import type { Row } from "../../../support/plain-evaluation.ts";

const MERGE_PATCH = { "content-type": "application/merge-patch+json" };
const isObject = (value: unknown): value is Row => typeof value === "object" && value !== null && !Array.isArray(value);

/** The pseudocode of RFC 7396, section 2. */
function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const result = isObject(target) ? { ...target } : {};
  for (const [name, value] of Object.entries(patch)) {
    if (value === null) delete result[name];
    else result[name] = mergePatch(result[name], value);
  }
  return result;
}

eachDatabase("a merge patch gives what RFC 7396 does, through a hook too", async ({ open, family }) => {
  const doc = v.nullable(json());
  const fields = { id: serial(), doc, binary: family === "postgres" ? v.pipe(doc, sqlType("jsonb")) : doc };
  const { send, data } = open({
    Note: model("Note", fields),
    Hooked: model("Hooked", fields, { path: "/hooked", hooks: { update: { before: () => {} } } }),
  });
  const leaf = fc.constantFrom<unknown>(null, null, 0.1 + 0.2, 2 ** 53 - 1, true, '{"a":null}', "é😀", [], [null, {
    a: null,
  }]);
  const objectOf = (value: fc.Arbitrary<unknown>) =>
    fc.dictionary(fc.constantFrom("b", "a", `"'\\.`, "$merge", ""), value, { maxKeys: 4, noNullPrototype: true });
  const value = fc.oneof(leaf, {
    weight: 5,
    arbitrary: objectOf(fc.oneof(leaf, objectOf(fc.oneof(leaf, objectOf(leaf))))),
  });
  const property = fc.asyncProperty(fc.constantFrom("notes", "hooked"), value, value, async (path, stored, patch) => {
    const { id } = await data(`POST /api/${path}`, { doc: stored, binary: stored });
    const { body, text } = await send(`PATCH /api/${path}/${id}`, { doc: patch, binary: patch }, MERGE_PATCH);
    const expected = mergePatch(stored, patch);
    assert.deepEqual(body.data, { id, doc: expected, binary: expected }, text);
    assert.equal(JSON.stringify(body.data.doc), JSON.stringify(expected));
  });
  await fc.assert(property, { seed: 7396, numRuns: 80 });
});

const custom = v.object({
  plan: v.picklist(["free", "pro"]),
  note: v.optional(v.pipe(v.string(), v.trim())),
  theme: v.optional(v.string(), "light"),
  card: v.optional(v.object({ last4: v.string(), name: v.nullable(v.string()) })),
  range: v.optional(v.pipe(v.object({ from: v.number(), to: v.number() }), v.check(({ from, to }) => from <= to))),
});
const account = {
  id: serial(),
  custom: v.nullable(custom),
  scores: v.optional(v.record(v.string(), v.number()), {}),
  any: v.nullable(json()),
  secret: v.pipe(v.nullable(custom), writeOnly()),
};
const patched = (body: Row, expect: Row, headers = {}) => ({
  request: "PATCH /api/accounts/1",
  body,
  headers,
  status: 200,
  expect,
});
const invalid = (body: Row, detail: RegExp, id = 1) =>
  refused(`PATCH /api/accounts/${id}`, 400, "VALIDATION_FAILED", detail, body);

eachDatabase("$merge is checked against the schema, and is data where the schema can hold it", async ({ open }) => {
  const { api, check } = open({ Account: model("Account", account, { bulk: true }) });
  const card = { last4: "4242", name: null };
  await api.models.Account.createMany([{ custom: { plan: "free", theme: "dark", card }, scores: { a: 1 } }, {}]);
  const merge = (patch: unknown) => ({ custom: { $merge: patch } });
  const after = { plan: "pro", theme: "light", card: { ...card, last4: "1111" }, note: "hi" };
  await check(
    patched(merge({ plan: "pro", note: " hi ", theme: null, old: null, card: { last4: "1111" } }), {
      "data.custom": after,
    }),
    patched({ scores: { $merge: { b: 2 } } }, { "data.scores": { a: 1, b: 2 } }),
    patched({ scores: { $merge: 3 } }, { "data.scores": { $merge: 3 } }),
    patched({ any: { $merge: { b: 2 } } }, { "data.any": { $merge: { b: 2 } } }),
    patched({ secret: { $merge: { plan: "pro" } } }, {}),
    invalid(merge({ plan: "gold" }), /custom.plan: Invalid type/),
    invalid(merge({ plna: "pro" }), /Did you mean "plan"/),
    invalid(merge({ plan: null }), /required, so null cannot remove it/),
    invalid(merge({ range: { from: 9 } }), /check step of custom.range needs the whole value/),
    invalid(merge([]), /takes an object/),
    invalid({ custom: { $merge: {}, plan: "free" } }, /\$merge alone/),
    invalid({ secret: { $merge: { note: "x" } } }, /required members, such as plan/),
    invalid(merge({ note: "x" }), /also give plan/, 2),
    invalid(merge({ plan: "pro", card: { last4: "1" } }), /also give card.name/, 2),
    refused(
      "PATCH /api/accounts?id:gt=0&confirm=true",
      400,
      "VALIDATION_FAILED",
      /also give plan/,
      merge({ note: "x" }),
    ),
    { request: "GET /api/accounts", status: 200, expect: { "data.*.custom": [after, null] } },
    {
      request: "PATCH /api/accounts?id:gt=0&confirm=true",
      body: { custom: { plan: "free" } },
      headers: MERGE_PATCH,
      status: 200,
    },
    {
      request: "GET /api/accounts",
      status: 200,
      expect: { "data.*.custom": [{ ...after, plan: "free" }, { plan: "free" }] },
    },
    patched({ custom: null }, { "data.custom": null }, MERGE_PATCH),
  );
});

eachDatabase("a hook that guards a member sees it, however it is sent", async ({ open }) => {
  function before({ values }: HookContext) {
    if (values.custom?.plan === "pro") throw { status: 403, message: "Pay first" };
    if (values.custom?.note) values.custom.note = values.custom.note.toUpperCase();
  }
  const { api, check } = open({ Account: model("Account", account, { hooks: { update: { before } } }) });
  await api.models.Account.create({ custom: { plan: "free" } });
  await api.models.Account.create({});
  await check(
    { request: "PATCH /api/accounts/1", body: { custom: { $merge: { plan: "pro" } } }, status: 403 },
    { request: "PATCH /api/accounts/1", body: { custom: { plan: "pro" } }, headers: MERGE_PATCH, status: 403 },
    patched({ custom: { $merge: { note: "a" } } }, { "data.custom": { plan: "free", theme: "light", note: "A" } }),
    { request: "PATCH /api/accounts/2", body: { custom: { $merge: { note: "a" } } }, status: 400 },
  );
});

eachDatabase("merges made at once lose nothing, and must leave a row within its rule", async ({ open }) => {
  const stamp = ({ values }: HookContext) => void (values.scores ??= { $merge: { hooked: 1 } });
  const { api, as } = open({
    Account: model("Account", account, {
      access: { read: true, write: { "custom.plan": "free" } },
      hooks: { update: { before: stamp } },
    }),
  }, { auth });
  await api.models.Account.create({ custom: { plan: "free" } });
  const scores = Object.fromEntries([..."abcdef"].map((key, i) => [key, i]));
  await Promise.all(
    Object.entries(scores).map(([key, n]) =>
      api.models.Account.update(1, { scores: { $merge: { [key]: n } } } as never)
    ),
  );
  await as({ id: 1 }).check(
    { request: "PATCH /api/accounts/1", body: { custom: { $merge: { plan: "pro" } } }, status: 403 },
    patched({ custom: { $merge: { note: "x" } } }, {
      "data.scores": { ...scores, hooked: 1 },
      "data.custom.plan": "free",
    }),
  );
});
