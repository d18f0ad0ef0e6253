import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { model, serial } from "restmill";
import { refused } from "../../../support/client.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { BY_GLOB } from "../../../support/test-database.ts";

const Line = model("Line", { id: serial(), text: v.string() });
const TEXTS = [
  "",
  "a",
  "ab",
  "abab",
  "b a",
  "A1",
  "a\nb",
  "é",
  "É😀",
  "a.b",
  "[x]",
  "^-",
  "a*?",
  "\\",
  "12-345",
  "x_y",
];

async function openLines({ open }: Context, texts: string[]) {
  const opened = open({ Line });
  for (const text of texts) await opened.api.models.Line.create({ text });
  const search = (regex: string) => opened.send("POST /api/lines/search", { where: { text: { regex } } });
  return { ...opened, search };
}

/** JavaScript's own engine gives the right answer. */
function matching(regex: string) {
  const pattern = new RegExp(regex.replace("(?i)", ""), regex.startsWith("(?i)") ? "isu" : "su");
  return TEXTS.filter((text) => pattern.test(text));
}

const textsOf = (body: { data: { text: string }[] }) => body.data.map(({ text }) => text);

const EVERYWHERE = [
  "",
  "^$",
  "^a",
  "b$",
  "^a.*b$",
  "a.b",
  "a\\.b",
  "^.$",
  "^.{2}$",
  "ab|^b",
  "^(a|é)$",
  "ab?$",
  "\\d+",
  "^\\d{2}-\\d{3}$",
]
  .concat([
    "[^a-z]",
    "[\\]\\[]",
    "[\\^\\-]",
    "\\*\\?",
    "\\\\",
    "(?i)^é",
    "(?i)a1",
    "\\s",
    "^\\W",
    "\\u{1F600}",
    "^.+😀",
    "[\\D]\\d",
  ]);
const NOT_ON_D1: Record<string, RegExp> = {
  "^(ab)+$": /a group that repeats without end/,
  "^\\w+$": /a \* or \+ on anything but a dot/,
  "\\ba\\b": /a word boundary/,
  "a^b": /an anchor in the middle/,
  "(a|b){6}": /over 32 alternatives/,
  "^\\w{5}$": /over 50 bytes/,
};

eachDatabase("a regex matches as in JavaScript, or D1 refuses it by name", async (context) => {
  const { search } = await openLines(context, TEXTS);
  for (const regex of [...EVERYWHERE, ...Object.keys(NOT_ON_D1)]) {
    const { status, body, text } = await search(regex);
    if (BY_GLOB.includes(context.name) && regex in NOT_ON_D1) {
      assert.deepEqual([status, body.code], [400, "INVALID_QUERY"]);
      assert.match(body.detail, NOT_ON_D1[regex]);
    } else assert.deepEqual(status === 200 ? textsOf(body) : text, matching(regex), regex);
  }
});

eachDatabase("random regexes match as in JavaScript", async (context) => {
  const { search } = await openLines(context, TEXTS);
  const atom = fc.constantFrom("a", "b", "é", "😀", ".", "\\d", "\\W", "[ab]", "[^a]", "[+-\\]]", "\\n", "\\*", "\\[");
  const { regex } = fc.letrec<{ regex: string; piece: string }>((tie) => ({
    piece: fc.oneof(
      { maxDepth: 2 },
      fc.tuple(atom, fc.constantFrom("", "", "", "?", "*", "+", "{2}", "{0,2}", "*?")).map((parts) => parts.join("")),
      fc.constantFrom("^", "$", "\\b"),
      fc.tuple(tie("regex"), fc.constantFrom("", "?")).map(([inner, repeat]) => `(${inner})${repeat}`),
    ),
    regex: fc.array(fc.array(tie("piece"), { maxLength: 3 }), { minLength: 1, maxLength: 2 }).map((choices) =>
      choices.map((pieces) => pieces.join("")).join("|")
    ),
  }));
  let served = 0;
  await fc.assert(
    fc.asyncProperty(regex.filter((text) => text.length < 60), async (pattern) => {
      const { status, body, text } = await search(pattern);
      if (BY_GLOB.includes(context.name) && status === 400) {
        return assert.match(body.detail, /^(?:D1|libSQL|This SQLite) has no regular expressions/);
      }
      assert.deepEqual(status === 200 ? textsOf(body) : text, matching(pattern));
      served++;
    }),
    { seed: 3, numRuns: 300 },
  );
  assert.ok(served > 100, `only ${served} were served`);
});

eachDatabase("a regex that would hang a backtracking engine ends", async (context) => {
  const { search } = await openLines(context, ["a".repeat(20_000) + "!"]);
  const nasty = [
    "^(a+)+$",
    "^(a|aa)*$",
    "(a*)*b",
    "^(.*a){20}$",
    ".*a.*a.*a.*a.*a.*a.*a.*b",
    "(a?){24}a{200}b",
    "[ab].*[ab].*[ab].*[bc]",
  ];
  for (const regex of nasty) {
    const { status, body } = await search(regex);
    if (BY_GLOB.includes(context.name) && status === 400) {
      assert.match(body.detail, /^(?:D1|libSQL|This SQLite) has no regular expressions/);
    } else if (context.name === "mongodb" && status === 400) assert.match(body.detail, /too costly for MongoDB/);
    else assert.deepEqual(body.data, [], regex);
  }
});

eachDatabase("a regex that is wrong, or beyond a linear engine, is a 400", async (context) => {
  const wrong = {
    "(a": /not closed/,
    "a)": /closes nothing/,
    "[a": /not closed/,
    "[z-a]": /range/,
    "*a": /repeat of nothing/,
    "a**": /repeat of nothing/,
    "a\\": /at its end/,
    "(a)\\1": /backreference/,
    "(?=a)": /lookahead/,
    "(?s)a": /flag/,
    "\\p{L}": /\\p, which is not supported/,
    "\\x00": /cannot hold/,
    "a{256}": /over 255/,
    "(a{200}){200}": /too large/,
    "((){200}){200}": /too large/,
    "(.?){240}(\\w?){240}#$": /over 24 parts that can match nothing/,
    "(a|){30}": /can match nothing/,
    "(^|$)*": /repeated anchor/,
  };
  await (await openLines(context, [])).check(
    ...Object.entries(wrong).map(([regex, why]) =>
      refused(`GET /api/lines?text:regex=${encodeURIComponent(regex)}`, 400, "INVALID_QUERY", why)
    ),
  );
});
