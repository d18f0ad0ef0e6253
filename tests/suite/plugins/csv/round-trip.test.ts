import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { column, model, serial } from "restmill";
import { ORDERED, Sample } from "../../../fixtures/every-type.ts";
import { upload } from "../../../support/csv.ts";
import { eachDatabase } from "../../../support/harness.ts";

const AWKWARD = [..."'\"=+-@＝ \t\r\n,;|\\\u00a0\u0085\u180e\u200b\u2028\u3000\ufeff\ufffd\x1a0a.", "\r\n", '""', "😀"];
const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...AWKWARD), maxLength: 5 }),
  fc.string({ unit: "grapheme" }).filter((each) => !each.includes("\0")),
  fc.constantFrom("", "null", "01067", "1,234", "TRUE", "sep=;", "id,text\nid;text;flag", "=1+1", "'=1+1", "Total"),
);
const instant = fc.date({ min: new Date("0001-01-01Z"), max: new Date("9999-12-31Z"), noInvalidDate: true });
const digits = (count: number) => fc.stringMatching(new RegExp(`^[0-9]{${count}}$`));

const VALUES: Record<string, fc.Arbitrary<unknown>> = {
  text,
  integer: fc.maxSafeInteger(),
  number: fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.nat(99_999).map((n) => n / 1000)),
  bigint: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
  price: fc.integer().map((cents) => cents / 100),
  exact: fc.tuple(fc.bigInt(-(10n ** 19n), 10n ** 19n), digits(10)).map((parts) => parts.join(".")),
  flag: fc.boolean(),
  at: instant.map((date) => date.toISOString()),
  day: instant.map((date) => date.toISOString().slice(0, 10)),
  uuid: fc.uuid(),
  size: fc.constantFrom("small", "large"),
  anything: fc.oneof(text, fc.integer(), fc.boolean(), fc.dictionary(fc.constantFrom("a", "=b", ""), fc.array(text))),
  tags: fc.array(text, { maxLength: 3 }),
  blob: fc.uint8Array().map((bytes) => btoa(String.fromCharCode(...bytes))),
};
const row = fc.record(Object.fromEntries(Object.entries(VALUES).map(([name, value]) => [name, fc.option(value)])));

/** Each cell of a file, read without the code under test. */
function cellsOf(file: string) {
  return Array.from(file.matchAll(/"((?:[^"]|"")*)"|[^,\r\n]+/g), ([whole, quoted]) => quoted ?? whole);
}

eachDatabase("every value of every type survives export and import", async ({ open }) => {
  const client = open({ Sample }, { bulk: true });
  const stored = async () =>
    (await client.data("GET /api/samples?limit=1000")).map((each: object) => ({ ...each, id: 0 }));

  async function roundTrip(rows: object[]) {
    await client.api.models.Sample.delete({ and: [] });
    await client.api.models.Sample.createMany(rows as never);
    const before = await stored();
    assert.equal(before.length, rows.length);
    const file = await (await client.api.fetch(new Request("http://localhost/api/samples?format=csv"))).arrayBuffer();
    for (const cell of cellsOf(new TextDecoder().decode(file))) {
      assert.ok(!/^(?:[\t\r]|\s*[=+@＝-])/.test(cell) || Number.isFinite(Number(cell)), `${cell} would be run`);
    }
    await client.api.models.Sample.delete({ and: [] });
    const answer = await upload(client, "/api/samples/import", new Uint8Array(file));
    assert.equal(answer.status, 201, answer.text);
    assert.deepEqual(await stored(), before);
  }

  await roundTrip(Object.entries(ORDERED).flatMap(([name, values]) => values.map((value) => ({ [name]: value }))));
  await roundTrip([{ number: 1.234 }, { number: -12.345 }]);
  await roundTrip(AWKWARD.flatMap((each) => [each, `${each}a`, `a${each}`, `${each}=`]).map((text) => ({ text })));
  // In a file of few rows, one cell alone decides how its column is read.
  await fc.assert(fc.asyncProperty(fc.array(row, { minLength: 1, maxLength: 12 }), roundTrip), {
    seed: 6,
    numRuns: 30,
  });
});

eachDatabase("a header is guarded as a cell is, and its names come back", async ({ open }) => {
  const names = ["=sum", "'+a", " b", "b", "B", 'c,"d"'];
  const Odd = model("Odd", {
    id: serial(),
    ...Object.fromEntries(names.map((name, i) => [name, v.pipe(v.string(), column(`c${i}`))])),
  });
  const client = open({ Odd }, { bulk: true });
  const values = Object.fromEntries(names.map((name, i) => [name, `v${i}`]));
  await client.data("POST /api/odds", values);
  const { text: file } = await client.raw("/api/odds?format=csv");
  assert.equal(file.replace(/^\ufeff/, ""), `id,'=sum,''+a," b",b,B,"c,""d"""\r\n1,v0,v1,v2,v3,v4,v5\r\n`);
  await upload(client, "/api/odds/import", file);
  assert.deepEqual(await client.data("GET /api/odds/2"), { id: 2, ...values });
});
