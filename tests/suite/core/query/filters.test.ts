import assert from "node:assert/strict";
import * as v from "valibot";
import { model, serial } from "restmill";
import { type Case, refused } from "../../../support/client.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";

const integer = v.pipe(v.number(), v.integer());
const fields = { id: serial(), text: v.nullable(v.string()), n: v.nullable(integer), on: v.nullable(v.boolean()) };
const Row = model("Row", fields);
const ARMENIAN = Array.from({ length: 30 }, (_, i) => String.fromCharCode(0x561 + i)).join("");
const LONG = "A search of sixty characters is longer than D1 lets LIKE take";

async function openWith({ open }: Context, texts: (string | null)[], options?: Parameters<Context["open"]>[1]) {
  const opened = open({ Row }, options);
  for (const [i, text] of texts.entries()) {
    await opened.api.models.Row.create({
      text,
      n: text === null ? null : i + 1,
      on: text === null ? null : i % 2 === 0,
    });
  }
  return opened;
}

const finds = (query: string, ...ids: number[]): Case => ({
  request: `GET /api/rows?${query}`,
  status: 200,
  expect: { "data.*.id": ids },
});
const searches = (where: unknown, ...ids: number[]): Case => ({
  request: "POST /api/rows/search",
  body: { where },
  status: 200,
  expect: { "data.*.id": ids },
});
const invalid = (query: string, detail: RegExp) => refused(`GET /api/rows?${query}`, 400, "INVALID_QUERY", detail);
const invalidBody = (body: unknown, detail: RegExp) =>
  refused("POST /api/rows/search", 400, "INVALID_QUERY", detail, body);

eachDatabase("every operator means the same in every spelling", async (context) => {
  const { check, api } = await openWith(context, ["apple", "Apple pie", "pineapple", null]);
  const operators: [field: string, operator: string, value: unknown, ids: number[]][] = [
    ["text", "eq", "apple", [1]],
    ["text", "neq", "apple", [2, 3, 4]],
    ["text", "ne", "apple", [2, 3, 4]],
    ["text", "ieq", "APPLE PIE", [2]],
    ["n", "gt", 2, [3]],
    ["n", "gte", 2, [2, 3]],
    ["n", "lt", 2, [1]],
    ["n", "lte", 2, [1, 2]],
    ["n", "in", [1, 3], [1, 3]],
    ["n", "in", [], []],
    ["n", "not_in", [1, 3], [2, 4]],
    ["n", "nin", [], [1, 2, 3, 4]],
    ["text", "is_null", true, [4]],
    ["text", "is_null", false, [1, 2, 3]],
    ["on", "is_true", true, [1, 3]],
    ["on", "is_true", false, [2, 4]],
    ["on", "is_false", true, [2]],
    ["text", "regex", "^[aA]pple", [1, 2]],
    ["text", "contains", "apple", [1, 3]],
    ["text", "contains", "", [1, 2, 3]],
    ["text", "icontains", "APPLE", [1, 2, 3]],
    ["text", "starts_with", "p", [3]],
    ["text", "ends_with", "apple", [1, 3]],
    ["text", "ends_with", "", [1, 2, 3]],
    ["text", "not_contains", "apple", [2, 4]],
    ["text", "not_icontains", "PIE", [1, 3, 4]],
    ["text", "not_starts_with", "p", [1, 2, 4]],
    ["text", "not_ends_with", "apple", [2, 4]],
  ];
  for (const [field, operator, value, ids] of operators) {
    const text = encodeURIComponent(String(value));
    const where = { [field]: { [operator]: value } };
    await check(
      finds(`${field}:${operator}=${text}`, ...ids),
      finds(`where[${field}][$${operator}]=${text}`, ...ids),
      finds(`conditions=${encodeURIComponent(JSON.stringify({ [field]: { [`$${operator}`]: value } }))}`, ...ids),
      searches(where, ...ids),
      searches({ not: where }, ...[1, 2, 3, 4].filter((id) => !ids.includes(id))),
    );
    assert.deepEqual((await api.models.Row.findAll({ where })).map(({ id }) => id), ids);
  }
});

eachDatabase("and, or and not combine conditions", async (context) => {
  await (await openWith(context, ["a", "b", "c", null])).check(
    searches({ on: true, or: [{ text: "c" }, { not: { n: { gt: 1 } } }] }, 1, 3),
    searches({ $or: [{ text: null }, { $and: [{ n: { gte: 2, lt: 3 } }] }] }, 2, 4),
    searches({ or: [] }),
    searches({ and: [] }, 1, 2, 3, 4),
    searches({ text: { ne: null } }, 1, 2, 3),
    finds("where[or][0][text]=a&where[or][1][n][gt]=1&where[or][1][on]=true", 1, 3),
    finds("where[not][text]=a&n:lt=3", 2),
    finds("n=2&n:gt=1&where[n][$lt]=3", 2),
    finds("n:gt=1&n=1"),
    finds("n:neq=1&n:neq=2", 3, 4),
    finds("text=a&text=c", 1, 3),
    finds("n:in=1&n:in=2,3&where[id][$in][]=1&where[id][$in][]=3", 1, 3),
    finds("text:is_null", 4),
    finds('conditions={"n":{"$gt":1}}&on=true', 3),
  );
});

eachDatabase("text is literal, and is never guessed to be something else", async (context) => {
  const texts = ["a_b", "axb", "50%", "a\\b", "Doe, J", "0666", "666", "null", null, LONG, 'say "hi"', "a+b c", "[0]"];
  await (await openWith(context, texts)).check(
    finds("text:contains=a_b", 1),
    finds("text:contains=%25", 3),
    finds("text:ends_with=0%", 3),
    finds("text:icontains=%5C", 4),
    finds("text:starts_with=_"),
    finds(`text:contains=${LONG}`, 10),
    finds(`text:icontains=${LONG.toUpperCase()}`, 10),
    finds('text:in="Doe, J",axb', 2, 5),
    finds('text:in="say ""hi"""', 11),
    finds("text=Doe, J", 5),
    finds("text=0666", 6),
    finds("text=null", 8),
    finds("text:in=null", 8),
    finds("text=a%2Bb+c", 12),
    finds("text=[0]", 13),
    finds("text=' or 1=1 --"),
    finds(`text:neq=axb&n:lt=4&id:in=${Array.from({ length: 100 }, (_, i) => i)}`, 1, 3),
  );
});

eachDatabase("ieq and icontains fold case in every script", async (context) => {
  const pangram = "съешь же ещё этих мягких французских булок да выпей чаю";
  const texts = ["Último", "ultimo", "ΟΔΟΣ", "Straße", "\u212aelvin", "𐐀𐐁", pangram.toUpperCase(), "ǅ"];
  await (await openWith(context, texts)).check(
    finds("text:icontains=último", 1),
    finds("text:ieq=ÚLTIMO", 1),
    finds("text:ieq=οδος", 3),
    finds("text:ieq=οδοσ", 3),
    finds("text:ieq=STRAẞE", 4),
    finds("text:ieq=strasse"),
    finds("text:icontains=KELV", 5),
    finds("text:icontains=𐐩", 6),
    finds(`text:ieq=${pangram}`, 7),
    finds(`text:not_icontains=${pangram.slice(3)}`, 1, 2, 3, 4, 5, 6, 8),
    finds("text:ieq=ǆ", 8),
  );
});

eachDatabase("a filter that cannot be read is a 400 that names it", async (context) => {
  await (await openWith(context, [])).check(
    invalid("txet=a", /no field or parameter "txet"\. Did you mean "text"\?/),
    invalid("limt=1", /Did you mean "limit"\?/),
    invalid("api:pagesize=1", /Did you mean "api:page_size"\?/),
    invalid("where[txet]=a", /Did you mean "text"\?/),
    invalid("text:contians=a", /no operator "contians"\. Did you mean "contains"\?/),
    invalid("where[text][$like]=a", /no operator "like"/),
    invalid("where[text=a", /Cannot read/),
    invalid("where[or]=a", /or takes a list/),
    invalid("where[__proto__][x]=1", /no field "__proto__"/),
    invalid("text:constructor=1", /no operator/),
    invalid("n=one", /^n: Expected an integer but received "one"/),
    invalid("n=", /Expected an integer/),
    invalid("n:in=1,x", /"x"/),
    invalid('text:in="open', /quoted item/),
    invalid("n:contains=1", /contains does not apply to integer/),
    invalid("text:is_true=true", /does not apply to text/),
    invalid("on=yes", /true or false/),
    invalid("count=maybe", /count must be true or false/),
    invalid("group=text", /does not take "group"/),
    invalid("conditions={", /conditions must be a filter in JSON/),
    invalid("conditions=[]", /JSON object/),
    invalid("sort=n,-n", /twice/),
    invalid("select=", /names no field/),
    invalid("api:order_dir=up", /ASC or DESC/),
    invalidBody({ were: {} }, /Did you mean "where"/),
    invalidBody([], /must be an object/),
    invalidBody({ where: null }, /must be an object/),
    invalidBody({ where: "n=1" }, /must be an object/),
    invalidBody({ where: { n: "1" } }, /Expected an integer/),
    invalidBody({ where: { n: {} } }, /at least one operator/),
    invalidBody({ where: { n: [1] } }, /operator in/),
    invalidBody({ where: { n: { in: 1 } } }, /takes a list/),
    invalidBody({ where: { n: { in: [null] } } }, /is_null/),
    invalidBody({ where: { text: { eq: { neq: "" } } } }, /Expected text/),
    invalidBody({ sort: [1] }, /sort takes names/),
    invalidBody({ limit: "1" }, /limit must be a whole number/),
  );
});

eachDatabase("each limit holds at its value, and the refusal names it", async (context) => {
  const { check } = await openWith(context, ["a"]);
  const nested = (depth: number): unknown => depth === 0 ? { n: 1 } : { or: [{ n: 0 }, nested(depth - 1)] };
  const limits: Record<string, [limit: number, body: (n: number) => unknown]> = {
    maxPageSize: [1000, (limit) => ({ limit })],
    offset: [100_000, (offset) => ({ offset })],
    filterConditions: [20, (n) => ({ where: { or: Array(n).fill({ text: { icontains: "ä" } }) } })],
    listValues: [100, (n) => ({ where: { n: { in: Array(n).fill(1) } } })],
    filterNesting: [10, (n) => ({ where: nested(n) })],
    regexParts: [
      500,
      (n) => ({
        where: {
          or: [...Array(10).fill(40), 49, 49, n - 498].map((count) => ({ text: { regex: `^.{${count - 1}}` } })),
        },
      }),
    ],
    foldedLetters: [
      250,
      (n) => ({
        where: { or: Array.from({ length: 10 }, (_, i) => ({ text: { ieq: ARMENIAN.slice(0, i ? 25 : n - 225) } })) },
      }),
    ],
    regexLength: [200, (n) => ({ where: { text: { regex: `[${"a".repeat(n - 2)}]` } } })],
  };
  for (const [name, [limit, body]] of Object.entries(limits)) {
    await check(
      { request: "POST /api/rows/search", body: body(limit), status: 200 },
      refused(
        "POST /api/rows/search",
        400,
        "QUERY_LIMIT_EXCEEDED",
        new RegExp(`${name}: at most ${limit} `),
        body(limit + 1),
      ),
    );
  }
  await check(refused("GET /api/rows?page=1002", 400, "QUERY_LIMIT_EXCEEDED", /offset/));
});

eachDatabase("a model sets its own limits, order, and what may be filtered and sorted", async ({ open }) => {
  const Row = model("Row", fields, {
    limits: { pageSize: 2 },
    defaultSort: "-n",
    filterable: ["text"],
    sortable: ["id"],
  });
  const { api, check } = open({ Row }, { limits: { maxPageSize: 3, listValues: 1 } });
  for (const n of [1, 3, 2]) await api.models.Row.create({ n, text: "a" });
  await check(
    finds("", 2, 3),
    finds("text=a&limit=3&sort=-id", 3, 2, 1),
    finds("api:order_dir=asc", 1, 3),
    invalid("n=1", /Row is not filterable by n; it is by: text/),
    invalid("sort=text", /not sortable by text/),
    refused("GET /api/rows?limit=4", 400, "QUERY_LIMIT_EXCEEDED", /at most 3/),
    refused("GET /api/rows?text:in=a,b", 400, "QUERY_LIMIT_EXCEEDED", /listValues/),
  );
  assert.equal(await api.models.Row.count({ where: { n: { in: [1, 2] } } }), 2);
});

eachDatabase("a field that is called like a parameter needs its long name", async ({ open }) => {
  const Row = model("Row", {
    id: serial(),
    page: integer,
    or: v.optional(v.string(), "x"),
    cursor: v.optional(integer, 0),
  });
  const { api, check, send } = open({ Row });
  for (const page of [2, 1]) await api.models.Row.create({ page });
  await check(
    invalid("page=2", /write api:page or where\[page\]/),
    finds("where[page]=2", 1),
    finds("page:eq=2", 1),
    finds("api:page=2&limit=1", 2),
    searches({ or: "x", $or: [{ page: 1 }] }, 2),
  );
  assert.match((await send("GET /api/rows?limit=1")).headers.get("link")!, /api:cursor=/);
});
