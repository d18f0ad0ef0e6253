// Seeded choices, and the mutations that turn valid input into nearly valid input.

/** Names that every object has, and those that mean something to a parser. */
const ODD_KEYS = [
  ...["__proto__", "constructor", "prototype", "toString", "valueOf", "hasOwnProperty", "length", "toJSON", "then"],
  ...["toOperationNode", "", "0", "-1", "4294967295", "and", "or", "not", "$or", "eq", "in", "id", "where", "include"],
  ...["$inc", "$push", "$pull", "stored", "blob", "number", "a.b", "owner.", "\0", "\ud800"],
];

export const ODD_TEXTS = [
  ...ODD_KEYS,
  ...[" ", "null", "true", "NaN", "Infinity", "-0", "1e400", "1e-400", "1e999999999", "0x10", "1.", ".5", "+1", "١"],
  ...["2147483648", "9007199254740993", "9223372036854775808", "9".repeat(400), `0.${"0".repeat(400)}1`],
  ...["0000-01-01", "2023-02-29", "9999-12-31T23:59:59-23:59", "0001-01-01T00:00+01", "10000-01-01", "infinity"],
  ...["2024-01-01T00:00:60Z", "2024-01-01T00:00:00.1234567Z", "2024-01-01T00:00:00+00:00:99", "24:00"],
  ...["İ", "ß", "ǅ", "ﬃ", "😀", "\ufffd", "\ufeff", "\u2028", "\r\n", "'", '"', "\\", "%", "_", "$1", "?", "--"],
  ...["(", "[a-", "a{256}", "(?i)[\\W]", "x".repeat(3000), "A===", "{}", "[]"],
];

const ODD_VALUES: unknown[] = [
  ...[null, true, false, 0, -1, 1.5, 2 ** 31, 2 ** 53, -(2 ** 63), 1e21, 1e308, -1e308, 5e-324],
  ...[[], {}, [[]], [null], [{}], { toString: 1, valueOf: 1 }, { length: 1e9 }, { toJSON: 1 }],
  ...[{ constructor: { prototype: { polluted: true } } }, JSON.parse('{"__proto__":{"polluted":true}}')],
];

const TOKENS = [
  ..."%&=[]{}:,.;\"'\\/+-*^$|()?# \t\n\r\0\x1a",
  ...[
    "%00",
    "%ff",
    "%c0%af",
    "%ed%a0%80",
    "%2",
    "%2F",
    "%2C",
    "%22",
    "[]",
    "[0]",
    "[__proto__]",
    "..",
    '""',
    "\\u0000",
  ],
  ...["\\ud800", "e999", "0".repeat(20), "api:", "_in", "W/", "\ufeff", "é"],
];

/** A source of choices. The same seed gives the same ones on every runtime. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** A whole number from 0 up to `end`, which is left out. */
  below(end: number): number {
    let mixed = this.#state = this.#state + 0x9e3779b9 | 0;
    mixed = Math.imul(mixed ^ mixed >>> 16, 0x85ebca6b);
    mixed = Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35);
    return ((mixed ^ mixed >>> 16) >>> 0) % end;
  }

  chance(percent: number): boolean {
    return this.below(100) < percent;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** From one to `most` things. */
  several<T>(most: number, make: (index: number) => T): T[] {
    return Array.from({ length: 1 + this.below(most) }, (_, index) => make(index));
  }

  /** From one to `most` different items. */
  someOf<T>(most: number, items: readonly T[]): T[] {
    return [...new Set(this.several(most, () => this.pick(items)))];
  }

  /** Text with a piece put in, taken out, replaced or repeated. */
  mutateText(text: string): string {
    const from = this.below(text.length + 1);
    const to = from + this.pick([0, 0, 1, 1, 3, 12, text.length]);
    const piece = text.slice(from, to);
    const put = this.pick([this.pick(TOKENS), this.pick(TOKENS), this.pick(ODD_TEXTS), "", piece.repeat(2)]);
    const mutated = text.slice(0, from) + put + text.slice(to);
    return this.chance(25) ? this.mutateText(mutated) : mutated;
  }

  /** A JSON value with one part changed, at any depth. */
  mutate(value: unknown): unknown {
    const entries = typeof value === "object" && value !== null ? Object.entries(value) : [];
    if (entries.length === 0 || this.chance(8)) {
      const edited = typeof value === "string" ? this.mutateText(value) : JSON.stringify(value);
      const odd = [this.pick(ODD_VALUES), this.pick(ODD_VALUES), this.pick(ODD_TEXTS), this.pick(ODD_TEXTS)];
      return this.pick([...odd, edited, edited, [value], { [this.pick(ODD_KEYS)]: value }]);
    }
    const at = this.below(entries.length);
    const [key, item] = entries[at];
    if (this.chance(85)) entries[at] = [key, this.mutate(item)];
    else if (this.chance(30)) entries.splice(at, 1);
    else entries.splice(at, this.below(2), [this.chance(70) ? this.pick(ODD_KEYS) : this.mutateText(key), item]);
    return Array.isArray(value) ? entries.map(([, each]) => each) : Object.fromEntries(entries);
  }
}
