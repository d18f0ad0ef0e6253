import assert from "node:assert/strict";
import * as v from "valibot";
import { belongsTo, json, model, serial, unique, uuid } from "restmill";
import { refused } from "../../../support/client.ts";
import { eachDatabase } from "../../../support/harness.ts";
import { WITH_SQL } from "../../../support/test-database.ts";

const integer = v.pipe(v.number(), v.integer());
const Note = model("Note", {
  id: serial(),
  text: v.optional(v.string()),
  extra: v.optional(json()),
  n: v.optional(integer),
});
const JSON_TYPE = { "content-type": "application/json" };
const utf8 = (text: string) => new TextEncoder().encode(text);

function utf16(text: string, littleEndian: boolean) {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  for (let i = 0; i < text.length; i++) view.setUint16(i * 2, text.charCodeAt(i), littleEndian);
  return new Uint8Array(view.buffer);
}

eachDatabase("a body that cannot be read is refused, and nothing is written", async ({ open }) => {
  const { raw, data } = open({ Note }, { limits: { bodyBytes: 1000 } });
  const cases: [BodyInit, Record<string, string>, number, string, RegExp][] = [
    ['{"text": "a"', JSON_TYPE, 400, "INVALID_JSON", /Not valid JSON/],
    ["", JSON_TYPE, 400, "INVALID_JSON", /empty/],
    [
      new Uint8Array([0x7b, 0x22, 0x74, 0x22, 0x3a, 0x22, 0xe9, 0x22, 0x7d]),
      JSON_TYPE,
      400,
      "INVALID_JSON",
      /not valid UTF-8/,
    ],
    [
      '{"text": "a"}',
      { "content-type": "text/plain" },
      415,
      "UNSUPPORTED_MEDIA_TYPE",
      /application\/json, not "text\/plain"/,
    ],
    [
      "text=a",
      { "content-type": "application/x-www-form-urlencoded" },
      415,
      "UNSUPPORTED_MEDIA_TYPE",
      /form-urlencoded/,
    ],
    [utf8("{}"), {}, 415, "UNSUPPORTED_MEDIA_TYPE", /application\/json/],
    ["{}", { "content-type": "application/json; charset=klingon" }, 415, "UNSUPPORTED_MEDIA_TYPE", /klingon/],
    ["{}", { ...JSON_TYPE, "content-encoding": "gzip" }, 415, "UNSUPPORTED_MEDIA_TYPE", /gzip/],
    [`{"text": "${"a".repeat(989)}"}`, JSON_TYPE, 413, "PAYLOAD_TOO_LARGE", /bodyBytes: at most 1000/],
    ["[]", JSON_TYPE, 400, "VALIDATION_FAILED", /object but received an array/],
    ["null", JSON_TYPE, 400, "VALIDATION_FAILED", /object but received null/],
    ['"text"', JSON_TYPE, 400, "VALIDATION_FAILED", /Expected an object/],
    ['{"__proto__": {"admin": true}}', JSON_TYPE, 400, "VALIDATION_FAILED", /^__proto__: /],
    ['{"extra": [{"\\u005f_proto__": 1}]}', JSON_TYPE, 400, "VALIDATION_FAILED", /^extra\.0\.__proto__: /],
    ['{"constructor": {"prototype": 1}}', JSON_TYPE, 400, "VALIDATION_FAILED", /^constructor: Unknown field/],
    [`{"extra": ${"[".repeat(64)}${"]".repeat(64)}}`, JSON_TYPE, 400, "QUERY_LIMIT_EXCEEDED", /bodyDepth: at most 64/],
    ['{"txet": "a"}', JSON_TYPE, 400, "VALIDATION_FAILED", /^txet: Unknown field\. Did you mean "text"\?/],
    ['{"text": "a\\u0000b"}', JSON_TYPE, 400, "VALIDATION_FAILED", /^text: .*U\+0000/],
    ['{"text": "a\\ud800"}', JSON_TYPE, 400, "VALIDATION_FAILED", /^text: .*surrogate/],
    ['{"extra": {"k\\u0000": 1}}', JSON_TYPE, 400, "VALIDATION_FAILED", /^extra: .*U\+0000/],
    ['{"extra": [1e999]}', JSON_TYPE, 400, "VALIDATION_FAILED", /^extra: .*Infinity/],
    [
      '{"extra": {"id": 9007199254740993}}',
      JSON_TYPE,
      400,
      "VALIDATION_FAILED",
      /^extra\.id: .*9007199254740993.*string/,
    ],
    ...["9007199254740990.6", "1.0000000000000000001", "1e-400", "0.99000000000000000001"].map((
      literal,
    ): (typeof cases)[0] => [
      `{"n": ${literal}}`,
      JSON_TYPE,
      400,
      "VALIDATION_FAILED",
      /^n: .* more digits than a number holds/,
    ]),
    ['{"n": 9007199254740992}', JSON_TYPE, 400, "VALIDATION_FAILED", /^n: Expected an integer within/],
  ];
  for (const [body, headers, status, code, detail] of cases) {
    const answer = await raw("/api/notes", { method: "POST", body, headers });
    assert.deepEqual([answer.status, answer.body.code], [status, code], answer.text);
    assert.match(answer.body.detail, detail);
  }
  assert.equal(await data("GET /api/notes/count"), 0);
  assert.equal(({} as Record<string, unknown>).admin, undefined);

  for (
    const body of [
      `{"text": "${"a".repeat(988)}"}`,
      `{"extra": ${"[".repeat(63)}${"]".repeat(63)}}`,
      '{"extra": [3.14159265358979323846, 0.10000000000000001, 1.500000000000000000, 1e21, "9007199254740993"]}',
    ]
  ) {
    assert.equal((await raw("/api/notes", { method: "POST", body, headers: JSON_TYPE })).status, 201);
  }
});

eachDatabase("a streamed body with no length is cut off at the limit", async ({ open }) => {
  const { raw } = open({ Note });
  let sent = 0;
  const body = new ReadableStream({
    pull(controller) {
      controller.enqueue(utf8(" ".repeat(65_536)));
      if ((sent += 65_536) > 20_000_000) controller.close();
    },
  });
  const answer = await raw("/api/notes", { method: "POST", body, headers: JSON_TYPE, duplex: "half" } as RequestInit);
  assert.equal(answer.status, 413);
  assert.ok(sent < 2_000_000, `${sent} bytes were read`);
});

eachDatabase("JSON as Windows saves it is read as its clean twin", async ({ open }) => {
  const { raw } = open({ Note });
  const text = '{\r\n  "text": "Größe 😀"\r\n}\r\n';
  const bodies: [BodyInit, string][] = [
    [utf8(`\ufeff${text}`), "application/json"],
    [utf16(`\ufeff${text}`, true), "application/json"],
    [utf16(`\ufeff${text}`, true), "application/json; charset=utf-8"],
    [utf16(`\ufeff${text}`, false), "application/json"],
    [utf16(text, true), "Application/JSON"],
    [utf16(text, false), "application/merge-patch+json"],
    [
      Uint8Array.from(text.replace("😀", "\\ud83d\\ude00"), (c) => c.charCodeAt(0)),
      "application/json; charset=ISO-8859-1",
    ],
  ];
  for (const [body, type] of bodies) {
    const answer = await raw("/api/notes", { method: "POST", body, headers: { "content-type": type } });
    assert.equal(answer.body.data?.text, "Größe 😀", answer.text);
  }
});

eachDatabase("a wrong id is a 4xx that names it", async ({ open }) => {
  const Token = model("Token", { id: uuid() });
  await open({ Note, Token }).check(
    ...["GET", "DELETE"].flatMap((method) => [
      refused(`${method} /api/notes/abc`, 400, "INVALID_ID", /"abc" cannot be the id of Note: Expected an integer/),
      refused(`${method} /api/notes/1.5`, 400, "INVALID_ID", /integer/),
      refused(`${method} /api/notes/1e3`, 400, "INVALID_ID", /integer/),
      refused(`${method} /api/notes/99999999999999999999`, 400, "INVALID_ID", /within/),
      refused(`${method} /api/notes/%ff`, 400, "INVALID_QUERY", /UTF-8/),
      refused(`${method} /api/notes/2147483648`, 404, "DOCUMENT_NOT_FOUND", /2147483648/),
      refused(`${method} /api/tokens/not-a-uuid`, 400, "INVALID_ID", /UUID/),
    ]),
    refused("GET /api/tokens?id=not-a-uuid", 400, "INVALID_QUERY", /^id: Expected a UUID/),
    refused("GET /api/notes?text=%00", 400, "INVALID_QUERY", /U\+0000/),
    refused("GET /api/notes?sort=lower(text)", 400, "INVALID_QUERY", /no field "lower\(text\)"/),
    refused("GET /api/notes/distinct/txet", 400, "INVALID_QUERY", /Did you mean "text"/),
  );
});

eachDatabase("a write with a stray parameter or with no id changes nothing", async ({ open }) => {
  await open({ Note }).check(
    { request: "POST /api/notes", body: { text: "kept" }, status: 201 },
    { request: "DELETE /api/notes?stauts=draft", status: 405 },
    { request: "PATCH /api/notes", body: { text: "x" }, status: 405 },
    refused("DELETE /api/notes/1?text=other", 400, "INVALID_QUERY", /does not take "text"/),
    refused("PATCH /api/notes/1?limit=1", 400, "INVALID_QUERY", /does not take "limit"/, { text: "x" }),
    { request: "GET /api/notes", status: 200, expect: { "data.*.text": ["kept"] } },
  );
});

eachDatabase("a broken constraint is a 409 that names its fields", async ({ open }) => {
  const Team = model("Team", { id: serial(), name: v.pipe(v.string(), unique()) });
  const Match = model("Match", { id: serial(), homeId: integer, awayId: v.nullable(integer), round: integer }, {
    unique: [["homeId", "round"]],
    relations: { home: belongsTo("Team", "homeId"), away: belongsTo("Team", "awayId") },
  });
  const conflict = (request: string, body: unknown, code: string, paths?: string[]) => ({
    request,
    body,
    status: 409,
    expect: { code, "errors.*.path": paths },
  });
  await open({ Team, Match }).check(
    { request: "POST /api/teams", body: { name: "a" }, status: 201 },
    { request: "POST /api/teams", body: { name: "A" }, status: 201 },
    { request: "POST /api/matches", body: { homeId: 1, round: 1 }, status: 201 },
    conflict("POST /api/teams", { name: "a" }, "UNIQUE_VIOLATION", ["name"]),
    conflict("PATCH /api/teams/2", { name: "a" }, "UNIQUE_VIOLATION", ["name"]),
    conflict("POST /api/matches", { homeId: 1, round: 1 }, "UNIQUE_VIOLATION", ["homeId", "round"]),
    conflict("POST /api/matches", { homeId: 9, awayId: 1, round: 2 }, "FOREIGN_KEY_VIOLATION", ["homeId"]),
    conflict("POST /api/matches", { homeId: 1, awayId: 9, round: 2 }, "FOREIGN_KEY_VIOLATION", ["awayId"]),
    conflict("PATCH /api/matches/1", { awayId: 9 }, "FOREIGN_KEY_VIOLATION", ["awayId"]),
    refused("DELETE /api/teams/1", 409, "FOREIGN_KEY_VIOLATION", /still refer to this Team/),
    { request: "GET /api/teams", status: 200, expect: { "data.*.name": ["a", "A"] } },
    { request: "GET /api/matches", status: 200, expect: { data: [{ id: 1, homeId: 1, awayId: null, round: 1 }] } },
  );
});

eachDatabase("a value that only the existing column refuses is a 400", async ({ open, sql, family }) => {
  const key = family === "postgres" ? "serial primary key" : "integer primary key";
  await sql(`create table "Old" (id ${key}, n integer check (n <> 13), label text not null)`);
  const Old = model("Old", { id: serial(), n: integer, label: v.nullable(v.string()) });
  await open({ Old }, { migrate: false }).check(
    refused("POST /api/olds", 400, "VALIDATION_FAILED", /check/, { n: 13, label: "a" }),
    refused("POST /api/olds", 400, "VALIDATION_FAILED", /^label: A value is required/, { n: 1 }),
    { request: "GET /api/olds?n=2147483648", status: 200, expect: { data: [] } },
    { request: "GET /api/olds?n:in=1,2147483648", status: 200, expect: { data: [] } },
    { request: "GET /api/olds/2147483648", status: 404 },
    // SQLite's integers have 64 bits, whatever the column says.
    { request: "POST /api/olds", body: { n: 2 ** 31, label: "a" }, status: family === "postgres" ? 400 : 201 },
  );
}, WITH_SQL);
