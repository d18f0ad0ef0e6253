// What other people's tools make of the document.
import assert from "node:assert/strict";
import { test } from "node:test";
import { compileErrors, validate } from "@readme/openapi-parser";
import * as fc from "fast-check";
import { parse } from "yaml";
import { type ApiOptions, createApi } from "restmill";
import { sqlite } from "restmill/sqlite";
import { apialize, hiroki } from "restmill/styles";
import { createConduit } from "../../../../examples/conduit/api.ts";
import { createTracker } from "../../../../examples/tenants/api.ts";
import { toYaml } from "../../../../src/plugins/openapi/yaml.ts";
import { chinook } from "../../../fixtures/chinook.ts";
import { oddlyNamed, pages, pageSchemas, Recipe, secretive, shop } from "../../../fixtures/described.ts";
import { Sample } from "../../../fixtures/every-type.ts";
import { clientOf } from "../../../support/client.ts";
import { auth } from "../../../support/harness.ts";

type Served = { fetch(request: Request): Promise<Response> };

const over = (models: ApiOptions["models"], options?: ApiOptions): Served =>
  createApi({ database: sqlite(":memory:"), models, ...options });

const APIS: Record<string, () => Served | Promise<Served>> = {
  "Chinook": () => over(chinook, { bulk: true, idempotency: true }),
  "Chinook in apialize's style": () => over(chinook, { bulk: true, style: apialize }),
  "Chinook in Hiroki's style": () => over(chinook, { style: hiroki.with({ fastUpdate: "optional" }) }),
  "Conduit": () => createConduit(sqlite(":memory:"), crypto.randomUUID()),
  "every type of field": () => over({ Sample }),
  "the multi-tenant example": () => createTracker(sqlite(":memory:")),
  "fields with trim, transform and check": () => over({ Recipe }),
  "hidden fields": () => over(secretive, { auth }),
  "odd names": () => over(oddlyNamed),
  "nested writes": () => over(shop),
  "hand-written routes alone": () => createApi({ controllers: [pages], schemas: pageSchemas, auth }),
};

async function faultsOf(text: string): Promise<string | undefined> {
  const result = await validate(JSON.parse(text), { resolve: { external: false } });
  return result.valid && result.warnings.length === 0 ? undefined : compileErrors(result);
}

for (const [name, open] of Object.entries(APIS)) {
  test(`the document of ${name} is valid, under 1 MB, and the same in YAML`, async () => {
    const { raw } = clientOf((await open()).fetch);
    const [json, yaml] = [await raw("/api/openapi.json"), await raw("/api/openapi.yaml")];
    assert.ok(Object.keys(json.body.paths).length > 3);
    assert.equal(await faultsOf(json.text), undefined);
    assert.ok(Buffer.byteLength(json.text) < 1_000_000);
    assert.equal(yaml.headers.get("content-type"), "application/yaml");
    assert.deepEqual(parse(yaml.text), json.body);
  });
}

test("the validator refuses a lost reference, a lost path parameter and a repeated id", async () => {
  const { text } = await clientOf(over({ Sample }).fetch).raw("/api/openapi.json");
  const breaks = [['schemas/SampleCreate"', 'schemas/Lost"'], ["{id}", "{lost}"], ["countSample", "listSample"]];
  for (const [from, to] of breaks) assert.ok(await faultsOf(text.replace(from, to)), to);
});

test("any JSON is read back from YAML as it was", () => {
  const awkward = [
    "yes",
    "No",
    "null",
    "~",
    "1e3",
    "e5",
    "0x1",
    ".inf",
    "<<",
    "a: b",
    "- a",
    "#",
    "\x85",
    "\u2028",
    "",
  ];
  const text = fc.oneof(fc.constantFrom(...awkward), fc.string(), fc.string({ unit: "binary" }));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 4 }, text, fc.jsonValue({ maxDepth: 1 }), tie("list"), tie("object")),
    list: fc.array(tie("value"), { maxLength: 4 }),
    object: fc.dictionary(text, tie("value"), { maxKeys: 4 }),
  }));
  const readsBack = fc.property(value, (given) => {
    const json = JSON.parse(JSON.stringify(given));
    for (const version of ["1.1", "1.2"] as const) assert.deepEqual(parse(toYaml(json), { version }), json);
  });
  fc.assert(readsBack, { seed: 5, numRuns: 500 });
});
