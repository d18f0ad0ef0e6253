import assert from "node:assert/strict";
import { model, serial } from "restmill";
import { search } from "restmill/search";
import { found, nullableText, text } from "../../../fixtures/searchable.ts";
import { type Context, eachDatabase } from "../../../support/harness.ts";
import { WITH_SEARCH } from "../../../support/test-database.ts";

const Post = model("Post", { id: serial(), title: text(), body: nullableText() }, { table: "posts" });

/** D1 is tested both with and without its index. */
function eachIndex(title: string, body: (open: () => ReturnType<typeof openPosts>) => Promise<void>) {
  eachDatabase(title, (context) => body(() => openPosts(context, true)), WITH_SEARCH);
  eachDatabase(`${title}, by a scan`, (context) => body(() => openPosts(context, false)), ["d1"]);
}

const openPosts = ({ open }: Context, d1Index: boolean) =>
  open({ Post }, { plugins: [search({ d1Index })], bulk: true });

eachIndex("a search ignores case, accents and Unicode forms, and its text stays text", async (open) => {
  const client = open();
  const rows = [
    ["Crème brûlée", "A rich custard"],
    ["Straße in Łódź", "ÆON œuvre, Ørsted; ΟΔΟΣ; DİYARBAKIR"],
    ["我喜欢北京烤鸭", "東京タワーでiPhoneを買った。서울에서 만나요"],
    ["ภาษาไทยง่ายมาก", null],
    ["NEAR the title: body OR not", "it's $5 - c0:x * 'y' \\ 100%"],
    ["ﬁnal Ｗｉｄｅ", "I ❤️love co\u00adoperation हिन्दी"],
  ];
  await client.data("POST /api/posts", rows.map(([title, body]) => ({ title, body })));
  const expected: [string, number[]][] = [
    ["creme bru", [1]],
    ["CRE\u0300ME", [1]],
    ["bru creme", []],
    ["custard creme", [1]],
    ["reme", []],
    ['"creme brulee"', [1]],
    ["“brulee creme”", []],
    ['"creme bru"', []],
    ['"brulee a"', []],
    ['"creme bru', [1]],
    ['ric "creme"', []],
    ['"creme" ric', [1]],
    ["STRASSE lodz aeon oeuvre orsted οδοσ diyarbakir", [2]],
    ["北京", [3]],
    ["京北", []],
    ["烤鸭 東京", [3]],
    ["ﾀﾜｰ iphone", [3]],
    ["か", []],
    ["서울", [3]],
    ["ไทย", [4]],
    ["ง่าย", [4]],
    ["งาย", []],
    ["NEAR", [5]],
    ["NEAR(title body)", [5]],
    ["creme OR strasse", []],
    ["-creme", [1]],
    ["NOT creme", []],
    ["title:creme", []],
    ["c0:x", [5]],
    ["{c1}: ^it's", []],
    ["$5 100%", [5]],
    ["cr* brulee", []],
    ["creme & !rich | \\':*", [1]],
    ["*", []],
    ["!", []],
    ['""', []],
    ["0", []],
    ["final wide love cooperation", [6]],
    ["हिन्दी", [6]],
    ["दी", []],
    ["", [1, 2, 3, 4, 5, 6]],
    [" \t", [1, 2, 3, 4, 5, 6]],
  ];
  for (const [q, ids] of expected) assert.deepEqual(await found(client, q), ids, q);
});

eachIndex("long words and long texts give the same answers", async (open) => {
  const { api } = open();
  const many = (count: number, word: (i: number) => string) =>
    Array.from({ length: count }, (_, i) => word(i)).join(" ");
  const rows = [
    `${"é".repeat(40_000)}x after`,
    `${many(20_000, () => "la")} land ${many(400, () => "do re")} do mi`,
    // This is more than the index of Postgres takes from one row.
    `${many(75_000, (i) => `w${i}x`)} last words`,
    `zalgo${"\u0591\u05c1".repeat(50_000)} end`,
  ];
  for (const body of rows) await api.models.Post.create({ title: "Long", body });
  const expected: [string, number[]][] = [
    [`${"e".repeat(40_000)}x after`, [1]],
    [`${"e".repeat(100)}y after`, [1]],
    [`${"e".repeat(99)} after`, []],
    ['"la land"', [2]],
    ['"land la"', []],
    ['"re do mi"', [2]],
    ['"re mi"', []],
    ['long w7x "w74999x last words"', [3]],
    ["w7499", [3]],
    ["w7499 last", []],
    ['"words last"', []],
    ["end zalgo", [4]],
  ];
  for (const [q, ids] of expected) {
    const matches = await api.models.Post.findAll({ where: { q }, select: ["id"] });
    assert.deepEqual(matches.map(({ id }) => id), ids, q.slice(-40));
  }
});

/** Each word as the oracle knows it, and then the ways to spell it. */
const WORDS = [
  ["cafe", "Café", "CAFE\u0301", "ｃａｆｅ"],
  ["cafes", "cafés"],
  ["ca", "ÇA"],
  ["gross", "Groß", "GROSS"],
  ["and", "AND"],
  ["near", "NEAR"],
  ["1", "１", "①"],
  ["10", "10"],
  ["елка", "Ёлка"],
  ["東 京", "東京"],
  ["京 都", "京都"],
  ["ガ ス", "ガス", "ｶﾞｽ"],
  ["ไ ท ย", "ไทย"],
];
const SEPARATORS = [" ", ", ", "-", ":", "* ", "'", " $", "\n", "_", "(", " \\"];

eachIndex("random searches agree with plain JavaScript, in order and through cursors", async (open) => {
  let seed = 16;
  const below = (bound: number) => (seed = (seed * 48271) % 2147483647) % bound;
  const pick = <T>(list: T[]) => list[below(list.length)];
  function sentence(length: number) {
    const words = Array.from({ length }, () => pick(WORDS));
    return {
      words: words.map(([known]) => known.split(" ")),
      text: words.map(([, ...spellings]) => pick(spellings) + pick(SEPARATORS)).join(""),
    };
  }
  const { data, send } = open();
  const rows = Array.from(
    { length: 60 },
    (_, i) => ({ id: i + 1, title: sentence(below(5)), body: sentence(below(9)) }),
  );
  await data("POST /api/posts", rows.map(({ title, body }) => ({ title: title.text, body: body.text || null })));

  let reordered = 0;
  for (let round = 0; round < 80; round++) {
    const parts = Array.from({ length: 1 + below(2) }, () => ({ ...sentence(1 + below(2)), isPhrase: below(3) === 0 }));
    const q = parts.map(({ text, isPhrase }) => isPhrase ? `"${text}"` : text).join(" ");
    const terms = parts.flatMap(({ words, isPhrase }) => isPhrase ? [words.flat()] : words);
    const prefix = parts.at(-1)?.isPhrase ? -1 : terms.length - 1;
    const hasAll = (...fields: string[][][]) =>
      terms.every((term, n) =>
        fields.map((words) => words.flat()).some((tokens) =>
          tokens.some((_, at) =>
            term.every((token, i) => n === prefix ? tokens[at + i]?.startsWith(token) : tokens[at + i] === token)
          )
        )
      );
    const matches = rows.filter(({ title, body }) => hasAll(title.words, body.words));
    const ranked = matches.toSorted((a, b) => Number(hasAll(b.title.words)) - Number(hasAll(a.title.words)));
    if (ranked.some((row, i) => row !== matches[i])) reordered++;

    const ids = [];
    for (let cursor = null, page = 0; page === 0 || cursor; page++) {
      const { body } = await send("POST /api/posts/search", { where: { q }, limit: 7, cursor });
      if (page === 0) assert.equal(body.meta.count, matches.length, q);
      ids.push(...body.data.map(({ id }: { id: number }) => id));
      cursor = body.meta.nextCursor;
    }
    assert.deepEqual(ids, ranked.map(({ id }) => id), q);
    const others = await data("POST /api/posts/search", { where: { not: { q } }, select: ["id"] });
    assert.deepEqual(others, rows.filter((row) => !matches.includes(row)).map(({ id }) => ({ id })), q);
  }
  assert.ok(reordered > 20, `Only ${reordered} searches had an order to test`);
});
