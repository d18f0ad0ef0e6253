// Files as people save them.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as v from "valibot";
import { decimal, json, model, serial, timestamp } from "restmill";
import { textOf } from "../../../../src/plugins/csv/parse/encoding.ts";
import { MAX_CELLS } from "../../../../src/plugins/csv/parse/parser.ts";
import { recordsOf } from "../../../../src/plugins/csv/parse/records.ts";
import { assertFault, upload } from "../../../support/csv.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";

const day = v.pipe(v.string(), v.isoDate());
const Person = model("Person", {
  id: serial(),
  fullName: v.string(),
  zip: v.nullable(v.string()),
  balance: v.nullable(decimal(12, 2)),
  born: v.nullable(day),
  active: v.optional(v.boolean(), true),
  note: v.nullable(v.string()),
}, { bulk: true });

const Value = model("Value", {
  id: serial(),
  amount: v.nullable(v.number()),
  other: v.nullable(v.number()),
  price: v.nullable(decimal(12, 2)),
  whole: v.nullable(v.pipe(v.number(), v.integer())),
  big: v.nullable(v.bigint()),
  day: v.nullable(day),
  until: v.nullable(day),
  at: v.nullable(timestamp()),
  flag: v.nullable(v.boolean()),
  text: v.optional(v.nullable(v.string()), "unset"),
  size: v.optional(v.picklist(["small", "large"]), "small"),
  data: v.nullable(json()),
  typed: v.nullable(v.pipe(v.string(), v.transform(Number), v.number())),
}, { bulk: true });

const TABLE = [
  ["fullName", "zip", "balance", "born", "active", "note"],
  ["Jörg Müller", "01067", "1234.50", "2024-03-25", "true", "“5 €” – œuvre"],
  ["Zoë", "80331", "-0.99", "2023-02-01", "false", ""],
];
const PEOPLE = [
  { fullName: "Jörg Müller", zip: "01067", balance: 1234.5, born: "2024-03-25", active: true, note: "“5 €” – œuvre" },
  { fullName: "Zoë", zip: "80331", balance: -0.99, born: "2023-02-01", active: false, note: null },
];

const written = (separator = ",", end = "\n", table = TABLE) => table.map((row) => row.join(separator) + end).join("");
const changed = (column: number, ...cells: string[]) =>
  written(";", "\n", TABLE.map((row, i) => i === 0 ? row : row.with(column, cells[i - 1])));
const CLEAN = written();
const [HEADER, FIRST, SECOND] = CLEAN.split("\n");

const WESTERN: Record<string, number> = { "€": 0x80, "“": 0x93, "”": 0x94, "–": 0x96, "œ": 0x9c };
const western = (text: string) => Uint8Array.from(text, (letter) => WESTERN[letter] ?? letter.charCodeAt(0));
function utf16(text: string, littleEndian: boolean) {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  for (let i = 0; i < text.length; i++) view.setUint16(i * 2, text.charCodeAt(i), littleEndian);
  return new Uint8Array(view.buffer);
}

const FORMS: Record<string, string | Uint8Array> = {
  "the clean file": CLEAN,
  "UTF-8 with a mark": `\ufeff${CLEAN}`,
  "UTF-16 with a mark": utf16(`\ufeff${CLEAN}`, true),
  "big-endian UTF-16 with a mark": utf16(`\ufeff${CLEAN}`, false),
  "UTF-16 with no mark": utf16(CLEAN, true),
  "big-endian UTF-16 with no mark": utf16(CLEAN, false),
  "Windows-1252": western(CLEAN),
  "semicolons": written(";"),
  "tabs": written("\t"),
  "Excel's Unicode text": utf16(`\ufeff${written("\t", "\r\n")}`, true),
  "a sep= line": `sep=;\r\n${written(";")}`,
  "a sep= line for another separator": `\ufeffsep=|\n${written("|")}`,
  "CRLF": written(",", "\r\n"),
  "CR": written(",", "\r"),
  "mixed line ends": `${HEADER}\r\n${FIRST}\r${SECOND}\n`,
  "no last line end": CLEAN.trimEnd(),
  "a title": `People, as of March\n\n${CLEAN}`,
  "a title as wide as the table": `Zip;;;;;\n;;;;;\nExported by;"The ""Office"""\n${written(";")}`,
  "a title with a stray quote": `The "active" list\n${CLEAN}`,
  "empty rows": `\n${HEADER}\n\n${FIRST}\n,,,,,\n   \n${SECOND}\n,,,,,\n\n`,
  "header case and spaces": ` FULL NAME ,Zip,BALANCE , born,Active,"Note "\n${FIRST}\n${SECOND}`,
  "a header in snake case, over two lines": `full_name,zip,"bal\nance",born,active,note\n${FIRST}\n${SECOND}`,
  "spaces around separators": written(" , "),
  "quotes around all": written(", ", "\n", TABLE.map((row) => row.map((cell) => cell && `"${cell}"`))),
  "a separator at the end of each row": written(",", ",\n"),
  "a separator at the end of each row but the header": `${HEADER}\n${FIRST},\n${SECOND},\n`,
  "an empty first column": written(",", "\n", TABLE.map((row) => ["", ...row])),
  "another order": written(",", "\n", TABLE.map((row) => row.toReversed())),
  "1.234,50": changed(2, "1.234,50", "-0,99"),
  "1,234.50": changed(2, "1,234.50", "(0.99)"),
  "1 234,5": changed(2, "1\u00a0234,5", "−0,99"),
  "1'234.50": changed(2, "1'234.50", "0.99-"),
  "full-width digits": changed(2, "１２３４．５", "－０．９９"),
  "25.03.2024": changed(3, "25.03.2024", "1.2.2023"),
  "3/25/2024": changed(3, "3/25/2024", "2/1/2023"),
  "25/03/2024": changed(3, "25/03/2024", "01/02/2023"),
  "2024/3/25": changed(3, "2024/3/25", "2023-02-01 00:00:00"),
  "names of months": changed(3, "25-Mar-2024", "February 1, 2023"),
  "TRUE": changed(4, "TRUE", "FALSE"),
  "yes": changed(4, "yes", "No"),
  "1 and 0": changed(4, "1", "0"),
  "an empty cell for a default": changed(4, "", "false"),
};

/** Imports a file into an empty table, and gives the answer and what the table then holds. */
function importer({ open }: Context) {
  const client = open({ Person, Value });
  return async (name: "Person" | "Value", file: string | Uint8Array, search = "", headers = {}) => {
    await client.api.models[name].delete({ and: [] });
    const path = name === "Person" ? "/api/people" : "/api/values";
    const answer = await upload(client, `${path}/import?${search}`, file, headers);
    const rows: Record<string, unknown>[] = await client.data(`GET ${path}?limit=1000`);
    if (answer.status >= 300) assert.deepEqual(rows, []);
    return { ...answer, rows: rows.map(({ id: _, ...row }) => row) };
  };
}

// Reading a file does not depend on the database. These two reach every runtime.
const READERS: Context["name"][] = ["sqlite", "d1"];

for (const [form, file] of Object.entries(FORMS)) {
  eachDatabase(`a CSV file gives the clean file's rows: ${form}`, async (context) => {
    const { text, rows } = await importer(context)("Person", file);
    assert.deepEqual(rows, PEOPLE, text);
  }, READERS);
}

eachDatabase("each column's cells are read by its type, and by what all of them show", async (context) => {
  const load = importer(context);
  const cases: [field: string, cells: string[], values: unknown[], search?: string][] = [
    ["amount", ["1,234", "2,5"], [1.234, 2.5]],
    ["amount", ["1,234", "2.5"], [1234, 2.5]],
    ["amount", ["1.234", "1.000.000"], [1234, 1000000]],
    ["amount", ["1,234", "0,125"], [1.234, 0.125]],
    ["amount", ["12,34,567.5", "+.5", "1.5E+03", "007"], [1234567.5, 0.5, 1500, 7]],
    ["amount", ["1,234"], [1234], "api:decimal=point"],
    ["amount", ["1,234"], [1.234], "api:decimal=comma"],
    ["amount", ["1,234"], [1.234], "api:decimal=Amount:comma,point"],
    ["whole", ["12.0", "1.5e3", "1,200"], [12, 1500, 1200]],
    ["big", ["9.007.199.254.740.993"], ["9007199254740993"]],
    ["day", ["01/02/2024", "13/02/2024"], ["2024-02-01", "2024-02-13"]],
    ["day", ["01/02/2024", "02/13/2024"], ["2024-01-02", "2024-02-13"]],
    ["day", ["01/01/2024", "02/02/2024"], ["2024-01-01", "2024-02-02"]],
    ["day", ["01.02.2024"], ["2024-02-01"]],
    ["day", ["01/02/2024"], ["2024-02-01"], "api:date_order=dmy"],
    ["day", ["01/02/2024"], ["2024-01-02"], "api:date_order=mdy"],
    ["at", ["25.03.2024 9:05", "2024-03-25 14:30:00+05:30"], ["2024-03-25T09:05:00.000Z", "2024-03-25T09:00:00.000Z"]],
    ["at", ["3/25/2024 12:05 AM", "3/4/2024 2:30:10 pm"], ["2024-03-25T00:05:00.000Z", "2024-03-04T14:30:10.000Z"]],
    ["flag", ["WAHR", "n", "", '""'], [true, false, null, null]],
    ["text", ["", '""', " a ", '" a "', "NULL", "1,5", "'Tis", "'=1"], [
      null,
      "",
      "a",
      " a ",
      "NULL",
      "1,5",
      "'Tis",
      "=1",
    ]],
    ["size", ["", '""', "large"], ["small", "small", "large"]],
    ["data", ['"{""a"": [1]}"', '"""1"""', "1"], [{ a: [1] }, "1", 1]],
    ["typed", ["1,5"], [1.5]],
  ];
  for (const [field, cells, values, search] of cases) {
    const { text, rows } = await load("Value", `id;${field}\n${cells.map((cell) => `0;${cell}\n`).join("")}`, search);
    assert.deepEqual(rows.map((row) => row[field]), values, `${field} ${cells.join(" | ")} gave ${text}`);
  }

  const both = await load(
    "Value",
    "day;until;amount;other\n25/03/2024;3/25/2024;1,5;1.5\n1/2/2024;1/2/2024;1,234;1,234",
  );
  assert.deepEqual(both.rows.map(({ day, until, amount, other }) => [day, until, amount, other]), [
    ["2024-03-25", "2024-03-25", 1.5, 1.5],
    ["2024-02-01", "2024-01-02", 1.234, 1234],
  ]);
  assert.equal((await load("Value", "amount,whole\n1.234,1")).rows[0].amount, 1.234);

  const late = await load("Value", `day,text\n${`01/02/2024,${"x".repeat(200)}\n`.repeat(900)}01/13/2024,last`);
  assert.deepEqual([late.rows.length, late.rows[0].day], [901, "2024-01-02"]);
}, READERS);

eachDatabase("an ambiguous column is refused, with the option that settles it", async (context) => {
  const load = importer(context);
  const dates = /"01\/02\/2024" is ambiguous.*api:date_order=dmy for 2024-02-01 or api:date_order=mdy for 2024-01-02/;
  const cases: [string, RegExp, number[]][] = [
    ["text,day\na,2024-01-01\nb,01/02/2024\nc,03/04/2024", dates, [3, 2]],
    ["day,until\n01/02/2024,25/03/2024", dates, [2, 1]],
    ['amount\n7\n"1,234"', /api:decimal=point for 1234 or api:decimal=comma for 1\.234/, [3, 1]],
    ["text;amount\na;1.234", /api:decimal=point for 1\.234 or api:decimal=comma for 1234/, [2, 2]],
    ["amount\n1.234\n2.500", /api:decimal=point for 1\.234 or api:decimal=comma for 1234/, [2, 1]],
    ["text,whole\na,1.000", /ambiguous/, [2, 2]],
    ['amount,other\n1.234,"2,5"', /ambiguous/, [2, 1]],
    ["day\n25/03/2024\n03/25/2024", /"03\/25\/2024" is not written like "25\/03\/2024" in line 2/, [3, 1]],
    ["text;amount\na;1.5\nb;2,5", /"2,5" is not written like "1.5"/, [3, 2]],
  ];
  for (const [file, detail, place] of cases) assertFault(await load("Value", file), "INVALID_CSV", detail, place);

  assertFault(await load("Value", "day\n3/25/2024", "api:date_order=dmy"), "VALIDATION_FAILED", /real date/, [2, 1]);
  assertFault(await load("Value", "amount\n1.5", "api:decimal=comma"), "VALIDATION_FAILED", /decimal comma/, [2, 1]);
  assertFault(await load("Value", "day\n", "api:date_order=ymd"), "INVALID_QUERY", /use dmy or mdy/);
  assertFault(await load("Value", "day\n", "api:date_order=dya:dmy"), "INVALID_QUERY", /names no column/);
}, READERS);

eachDatabase("a cell that cannot be read is refused at its line and column", async (context) => {
  const load = importer(context);
  const cases: [string, string, RegExp][] = [
    ["amount", "n/a", /Expected a number but received "n\/a"/],
    ["amount", "NaN", /Expected a number/],
    ["amount", "1e999", /finite number/],
    ["amount", "1,23,4", /Expected a number/],
    ["amount", "12 kg", /Expected a number/],
    ["amount", "9007199254740993", /no more digits/],
    ["price", "0.125", /at most 2 digits after the point/],
    ["price", "0.10000000000000000001", /at most 2 digits after the point/],
    ["whole", "1.5", /Expected an integer/],
    ["big", "1.23457E+15", /lost digits/],
    ["day", "31.06.2024", /real date/],
    ["day", "2023-06-31", /real date/],
    ["day", "25.03.24", /real date/],
    ["day", "45376", /real date/],
    ["day", "2024-03-25 10:00", /date/],
    ["at", "3/25/2024 13:00 PM", /real date/],
    ["flag", "maybe", /Expected true or false/],
    ["size", "huge", /small/],
    ["data", "{a}", /Not valid JSON/],
    ["text", "a\0", /U\+0000/],
  ];
  for (const [field, cell, detail] of cases) {
    const answer = await load("Value", `Title\r\n\r\nid;${field}\r\n"two\r\nlines";\r\n\r\n1;${cell}\r\n`);
    assertFault(answer, "VALIDATION_FAILED", detail, [7, 2]);
    assert.ok(answer.body.detail.startsWith(`Line 7, column 2 (${field}): `), answer.text);
  }
}, READERS);

eachDatabase("a file that cannot be read is refused, with its cause", async (context) => {
  const load = importer(context);
  const bytes = (...parts: (string | number[])[]) =>
    Uint8Array.from(parts.flatMap((part) => typeof part === "string" ? [...new TextEncoder().encode(part)] : part));
  const cyrillic = bytes("fullName\nAnn\n", [0xc8, 0xe2, 0xe0, 0xed]);
  const cases: [string | Uint8Array, RegExp, ...(number | undefined)[]][] = [
    ["", /The file is empty/],
    ["\ufeff\r\n", /The file is empty/],
    [`${FIRST}\n`, /no header.*"fullName", "zip"/, 1],
    [bytes("PK", [3, 4, 20, 0]), /workbook/],
    [bytes([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), /UTF-32/],
    [bytes("fullName\nZoë\nJ", [0xf6], "rg\n"), /only partly in UTF-8/, 3],
    [bytes("\ufefffullName\nJ", [0xf6], "rg\n"), /not valid UTF-8/, 2],
    [cyrillic, /neither in UTF-8 nor in Windows-1252.*api:encoding=/, 3],
    ['fullName,note\na,b\nc,"open\nd,e\n', /never closed/, 3, 2],
    ['fullName,note\na,"open\nb,"c"\n', /quote is out of place/, 2, 2],
    ['fullName,note\na,5" disk\n', /quote is out of place/, 2, 2],
    ["fullName,note\na,b\nc", /has 1 cell, and the header 2/, 3, 2],
    ["fullName,note\na,b,c", /has 3 cells, and the header 2/, 2, 3],
    ["fullName,balance,note\na,1,5,\nb,2,\n", /has 4 cells/, 2, 4],
    ["fullName,,note\na,b,c", /no name in the header/, 2, 2],
    ["fullName,balance\na,0.1\nb,0.2\nTotal,0.3", /totals of those above/, 4],
  ];
  for (const [file, detail, ...place] of cases) assertFault(await load("Person", file), "INVALID_CSV", detail, place);

  const unknown = "fullName,Zipp,Shoe size\na,1,2";
  const hints = /Did you mean "zip"\?.*api:ignore=Shoe%20size/;
  assertFault(await load("Person", unknown), "VALIDATION_FAILED", hints, [1, 2], [1, 3]);
  assertFault(await load("Person", "fullName,Full Name\na,b"), "VALIDATION_FAILED", /Column 1 is also/, [1, 2]);
  assertFault(await load("Person", "zip\n1\n2"), "VALIDATION_FAILED", /fullName.*no such column/, [1]);
  assertFault(await load("Person", cyrillic, "api:encoding=runes"), "UNSUPPORTED_MEDIA_TYPE", /"runes"/);

  assert.deepEqual((await load("Person", unknown, "api:ignore=zipp,Shoe%20size")).body.data.ignored, [
    "Zipp",
    "Shoe size",
  ]);
  assert.equal((await load("Person", cyrillic, "api:encoding=windows-1251")).rows[1].fullName, "Иван");
  const ascii = { "content-type": "text/csv; charset=US-ASCII" };
  assert.deepEqual((await load("Person", CLEAN, "", ascii)).rows, PEOPLE);
  const declared = { "content-type": "text/csv; charset=windows-1251" };
  assert.equal((await load("Person", cyrillic, "", declared)).rows[1].fullName, "Иван");
  assert.equal((await load("Person", "fullName,balance\na,1\nb,2\nTotal,7")).rows.length, 3);
  assert.deepEqual((await load("Person", HEADER)).body.data, { count: 0, dryRun: false, ignored: [] });
}, READERS);

test("a file reads the same wherever its pieces end", async () => {
  const text = 'Title\r\nsub\ra,b\r\n"é😀 ""q""\r\n,\n", x \r\n\r\n,\n"",\r3,"long\x1a\r\rer"\x1a\x1a\r\n';
  const expected = [
    { line: 4, cells: ['é😀 "q"\r\n,\n', "x"] },
    { line: 9, cells: ["", null] },
    { line: 10, cells: ["3", "long\x1a\r\rer"] },
  ];
  for (const bytes of [new TextEncoder().encode(text), utf16(text, true)]) {
    for (let size = 1; size <= bytes.length; size++) {
      const count = Math.ceil(bytes.length / size);
      const pieces = Array.from({ length: count }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
      const found = [];
      for await (const some of recordsOf(await textOf(() => pieces, { spell: String }), ",", 4)) found.push(...some);
      assert.deepEqual(found, expected, `in pieces of ${size}`);
    }
  }
});

eachDatabase("a cell, and a run of empty lines, may be longer than a piece", async (context) => {
  const load = importer(context);
  const long = "a line of text\n".repeat(10_000);
  const { rows } = await load("Person", `fullName,note\na,"${long}"\nb,c`);
  assert.deepEqual(rows.map(({ note }) => note), [long, "c"]);
  const gaps = `fullName,born\r\n${"\r\n".repeat(40_000)}a,never`;
  assertFault(await load("Person", gaps), "VALIDATION_FAILED", /real date/, [40_002, 2]);
}, READERS);

eachDatabase("a column that is to be left out must be in the file, and counts towards its header", async (context) => {
  const load = importer(context);
  const mistyped = await load("Person", "fullName,note\na,private", "api:ignore=notte");
  assertFault(mistyped, "INVALID_QUERY", /api:ignore=notte names no column of the file. Did you mean "note"/);
  const { rows } = await load("Person", "fullName,Kind\nAnn,x\nnote,full name\nBob,y", "api:ignore=kind");
  assert.deepEqual(rows.map(({ fullName }) => fullName), ["Ann", "note", "Bob"]);
}, READERS);

eachDatabase("the Ctrl-Z that ends a DOS file is no part of a row, and one in a value is kept", async ({ open }) => {
  const client = open({ Word: model("Word", { id: serial(), text: v.string() }, { bulk: true }) });
  async function imported(file: string) {
    await client.send("DELETE /api/words?id:gt=0&confirm=true");
    assert.equal((await upload(client, "/api/words/import", file)).status, 201, file);
    return (await client.data("GET /api/words")).map(({ text }: { text: string }) => text);
  }
  for (const end of ["\r\n\x1a", "\x1a", "\r\n\x1a\x1a\x1a", "\r\n\x1a\r\n"]) {
    assert.deepEqual(await imported(`text\r\na${end}`), ["a"]);
    assert.deepEqual(await imported(`text${end}`), []);
  }
  assert.deepEqual(await imported('text\n\x1a\n"\x1a"\n'), ["\x1a", "\x1a"]);
  assert.deepEqual(await imported((await client.send("GET /api/words?format=csv&select=text")).text), ["\x1a", "\x1a"]);
}, ["sqlite"]);

test("no more cells are held at once than a limit, and none is lost at that limit", async () => {
  async function read(text: string) {
    const batches = [];
    for await (
      const some of recordsOf(
        async function* () {
          yield text;
        },
        ",",
        1,
      )
    ) batches.push(some);
    return batches;
  }
  const rows = Math.ceil(MAX_CELLS / 30) + 10;
  const batches = await read(Array.from({ length: rows }, (_, i) => `${i + 1}${",".repeat(29)}\n`).join(""));
  assert.ok(batches.every((records) => records.length * 30 <= MAX_CELLS));
  assert.deepEqual(batches.flat().filter(({ line, cells }) => cells[0] === String(line)).length, rows);
  await assert.rejects(read(`a\n${",".repeat(MAX_CELLS)}\n`), /Line 2: The row has over 200000 cells/);
});
