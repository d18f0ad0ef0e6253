import { ValueError } from "../../model/field-type.ts";
import { casesOf } from "../case-folding.ts";

/** Code points from the first to the second, both included. */
export type Span = readonly [first: number, last: number];

/** One character out of a set. */
export interface CharacterSet {
  readonly type: "set";
  readonly spans: readonly Span[];
  readonly negated: boolean;
}

/**
 * A parsed regular expression, limited to syntax that all engines interpret alike and without backtracking. It is
 * printed again for each database, so a caller's text never reaches an engine.
 */
export type Pattern =
  | CharacterSet
  | { readonly type: "start" | "end" | "boundary" | "no-boundary" }
  | { readonly type: "sequence" | "choice"; readonly parts: readonly Pattern[] }
  | { readonly type: "repeat"; readonly part: Pattern; readonly min: number; readonly max: number };

/** The most that Postgres takes in `{n}`. */
const MAX_REPEAT = 255;
// These bound the time that an engine takes for a pattern, which grows with the square of its optional parts.
const MAX_SIZE = 500;
const MAX_OPTIONAL = 24;
const MAX_ANCHORS = 16;
const MAX_FOLDED_SPAN = 1000;

const code = (character: string): number => character.codePointAt(0) ?? 0;
const spans = (...pairs: string[]): Span[] => pairs.map((pair) => [code(pair), code(pair.slice(-1))]);
const CLASSES: ReadonlyMap<string, readonly Span[]> = new Map([
  ["d", spans("09")],
  ["w", spans("09", "AZ", "_", "az")],
  ["s", spans("\t\r", " ")],
]);
const CONTROLS: ReadonlyMap<string, string> = new Map([["n", "\n"], ["r", "\r"], ["t", "\t"], ["f", "\f"], [
  "v",
  "\v",
]]);

/** Reads a regular expression. Throws a `ValueError` that names what is wrong or not supported. */
export function parsePattern(source: string): Pattern {
  const pattern = new RegexParser(source).whole();
  if (sizeOf(pattern) > MAX_SIZE) {
    throw new ValueError(`The regex is too large: with its repeats written out it has over ${MAX_SIZE} parts`);
  }
  if (countLeaves(pattern, (part) => part.type !== "set") > MAX_ANCHORS) {
    throw new ValueError(`The regex has over ${MAX_ANCHORS} anchors and word boundaries`);
  }
  if (optionalParts(pattern) > MAX_OPTIONAL) {
    throw new ValueError(`The regex has over ${MAX_OPTIONAL} parts that can match nothing; write (a?){9} as a{0,9}`);
  }
  return pattern;
}

/** The number of a pattern's parts, with its repeats written out. */
export function sizeOf(pattern: Pattern): number {
  return countLeaves(pattern, () => true);
}

function optionalParts(pattern: Pattern): number {
  if (pattern.type === "repeat") return Number(pattern.min === 0) + optionalParts(pattern.part) * copiesOf(pattern);
  if (!("parts" in pattern)) return 0;
  return pattern.parts.reduce((sum, part) => sum + optionalParts(part), Number(pattern.parts.length === 0));
}

function copiesOf({ min, max }: { readonly min: number; readonly max: number }): number {
  return Math.max(1, max === Infinity ? min : max);
}

/** Counts the leaves of one sort, as if every repeat were written out. */
function countLeaves(pattern: Pattern, counts: (leaf: Pattern) => boolean): number {
  if (pattern.type === "repeat") return countLeaves(pattern.part, counts) * copiesOf(pattern);
  if (!("parts" in pattern)) return Number(counts(pattern));
  if (pattern.parts.length === 0) return Number(counts({ type: "set", spans: [], negated: false }));
  return pattern.parts.reduce((sum, part) => sum + countLeaves(part, counts), 0);
}

class RegexParser {
  #rest: string;
  readonly #ignoreCase: boolean;

  constructor(source: string) {
    this.#rest = source;
    this.#ignoreCase = this.#take(/^\(\?i\)/) !== null;
  }

  whole(): Pattern {
    const pattern = this.#choice();
    return this.#rest ? fail("a ) that closes nothing") : pattern;
  }

  #choice(): Pattern {
    const parts = [this.#sequence()];
    while (this.#take(/^\|/)) parts.push(this.#sequence());
    return parts.length === 1 ? parts[0] : { type: "choice", parts };
  }

  #sequence(): Pattern {
    const parts: Pattern[] = [];
    while (/^[^|)]/.test(this.#rest)) parts.push(this.#repeated(this.#atom()));
    return parts.length === 1 ? parts[0] : { type: "sequence", parts };
  }

  #repeated(part: Pattern): Pattern {
    // A lazy repeat matches the same texts as a greedy one.
    const match = this.#take(/^(?:([*+?])|\{(\d+)(,(\d*))?\})\??/);
    if (!match) return part;
    const [, symbol, least, comma, most] = match;
    const min = symbol ? Number(symbol === "+") : Number(least);
    const max = symbol ? (symbol === "?" ? 1 : Infinity) : !comma ? min : most ? Number(most) : Infinity;
    if (min > max) return fail(`the repeat ${match[0]}, whose bounds are out of order`);
    if (min > MAX_REPEAT || (most && max > MAX_REPEAT)) return fail(`a repeat of over ${MAX_REPEAT}`);
    if (max > 1 && countLeaves(part, (leaf) => leaf.type !== "set") > 0) {
      return fail("a repeated anchor or word boundary");
    }
    return { type: "repeat", part, min, max };
  }

  #atom(): Pattern {
    if (this.#take(/^\(\?<?[=!]/)) return fail("a lookahead or lookbehind, which is not supported");
    if (this.#take(/^\((?:\?:|\?<\w+>|(?!\?))/)) {
      const inner = this.#choice();
      return this.#take(/^\)/) ? inner : fail("a ( that is not closed");
    }
    if (this.#take(/^\(/)) return fail("a flag that is not supported; only (?i) at its start is");
    if (this.#take(/^(?:[*+?]|\{\d+(?:,\d*)?\})/)) return fail("a repeat of nothing");
    if (this.#take(/^\^/)) return { type: "start" };
    if (this.#take(/^\$/)) return { type: "end" };
    if (this.#take(/^\\b/)) return { type: "boundary" };
    if (this.#take(/^\\B/)) return { type: "no-boundary" };
    if (this.#take(/^\./)) return { type: "set", spans: [], negated: true };
    if (this.#take(/^\[/)) return this.#brackets();
    const negatedClass = this.#take(/^\\([DWS])/);
    const excluded = negatedClass && CLASSES.get(negatedClass[1].toLowerCase());
    if (excluded) return this.#set(excluded, { negated: true });
    return this.#set(this.#characters(), { negated: false });
  }

  #brackets(): Pattern {
    const negated = this.#take(/^\^/) !== null;
    const members: Span[] = [];
    while (!this.#take(/^\]/)) {
      if (!this.#rest) return fail("a [ that is not closed");
      if (this.#take(/^\[:\w+:\]/)) return fail("a POSIX class, which is not supported");
      const from = this.#characters();
      const to = this.#take(/^-(?=[^\]])/) && this.#characters();
      if (!to) members.push(...from);
      else if (isSingle(from) && isSingle(to) && from[0][0] <= to[0][0]) members.push([from[0][0], to[0][0]]);
      else return fail("a range that does not go from one character up to another");
    }
    return members.length > 0 ? this.#set(members, { negated }) : fail("an empty set; write \\] for a bracket");
  }

  /** One character, or the characters of a class such as `\d`. */
  #characters(): readonly Span[] {
    const numbered = this.#take(/^\\(?:x([\da-f]{2})|u([\da-f]{4})|[ux]\{([\da-f]{1,6})\})/i);
    if (numbered) {
      const point = parseInt(numbered[1] ?? numbered[2] ?? numbered[3], 16);
      const exists = point > 0 && point <= 0x10ffff && (point < 0xd800 || point > 0xdfff);
      return exists ? [[point, point]] : fail(`${numbered[0]}, which text cannot hold`);
    }
    const [, escaped, character] = this.#take(/^(\\)?(.)/su)!;
    if (!escaped && character === "\\") return fail("a \\ at its end");
    const meant = escaped ? CONTROLS.get(character) : undefined;
    if (!escaped || meant || !/[a-z\d]/i.test(character)) return [[code(meant ?? character), code(meant ?? character)]];
    if (/[1-9k]/.test(character)) return fail("a backreference, which is not supported");
    const named = CLASSES.get(character.toLowerCase());
    if (!named) return fail(`\\${character}, which is not supported`);
    return CLASSES.has(character) ? named : complement(named);
  }

  #set(members: readonly Span[], { negated }: { negated: boolean }): Pattern {
    const all = [...members];
    for (const [first, last] of this.#ignoreCase ? members : []) {
      if (last - first > MAX_FOLDED_SPAN) return fail("a range too wide to ignore case in");
      for (let point = first; point <= last; point++) {
        for (const other of casesOf(String.fromCodePoint(point))) all.push([code(other), code(other)]);
      }
    }
    return { type: "set", spans: merge(all), negated };
  }

  #take(token: RegExp): RegExpExecArray | null {
    const match = token.exec(this.#rest);
    if (match) this.#rest = this.#rest.slice(match[0].length);
    return match;
  }
}

function fail(what: string): never {
  throw new ValueError(`The regex has ${what}`);
}

/** Whether spans hold exactly one character. */
export function isSingle(members: readonly Span[]): boolean {
  return members.length === 1 && members[0][0] === members[0][1];
}

function merge(members: readonly Span[]): Span[] {
  const merged: [number, number][] = [];
  for (const [first, last] of [...members].sort((a, b) => a[0] - b[0])) {
    const previous = merged.at(-1);
    if (previous && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else merged.push([first, last]);
  }
  return merged;
}

function complement(members: readonly Span[]): Span[] {
  const starts = [1, ...members.map(([, last]) => last + 1)];
  return starts.map((start, i) => [start, (members[i]?.[0] ?? 0x110000) - 1]);
}
