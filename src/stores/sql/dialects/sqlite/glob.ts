import { type CharacterSet, isSingle, type Pattern } from "../../../../core/query/regex/parse.ts";
import { InvalidQueryError } from "../../../../core/support/errors.ts";
import { byteLength } from "../../../../core/support/text.ts";
import type { SqlDialect } from "../../compiler/dialect.ts";
import { sql } from "../../compiler/sql.ts";

const MAX_BYTES = 50;
const MAX_GLOBS = 32;

/** A piece of a GLOB pattern, an anchor, or a set that repeats without end after it has occurred `times`. */
type GlobToken = string | { readonly anchor: "start" | "end" } | { readonly endless: string; readonly times: number };

/** What keeps a pattern from being written with GLOB. */
class UnsupportedPattern extends Error {}

/** Matches a regex with GLOB, for a database without user-defined functions. `database` names it in errors. */
export function matchByGlob(database: string): SqlDialect["matchRegex"] {
  return (value, bind) => {
    const globs = bind((pattern) => JSON.stringify(toGlobs(pattern, database)));
    return sql`exists (select 1 from json_each(${globs}) as _glob where ${value} glob _glob.value)`;
  };
}

/** GLOB patterns that together match the same text as the regex. Throws if it uses a feature that GLOB lacks. */
function toGlobs(pattern: Pattern, database: string): string[] {
  try {
    return [...new Set(expand(pattern).map(finish))];
  } catch (error) {
    if (!(error instanceof UnsupportedPattern)) throw error;
    throw new InvalidQueryError(
      `${database} has no regular expressions, and cannot match ${error.message} in another way`,
    );
  }
}

function refuse(what: string): never {
  throw new UnsupportedPattern(what);
}

/** Every sequence of tokens that the pattern's choices and bounded repeats allow. */
function expand(pattern: Pattern): GlobToken[][] {
  switch (pattern.type) {
    case "set":
      return [[setOf(pattern)]];
    case "start":
    case "end":
      return [[{ anchor: pattern.type }]];
    case "boundary":
    case "no-boundary":
      return refuse("a word boundary");
    case "choice":
      return bounded(pattern.parts.flatMap(expand));
    case "sequence":
      return product(pattern.parts.map(expand));
    case "repeat": {
      const { part, min, max } = pattern;
      if (max === Infinity) {
        if (part.type !== "set") return refuse("a group that repeats without end");
        return [[part.spans.length === 0 ? `${"?".repeat(min)}*` : { endless: setOf(part), times: min }]];
      }
      const once = expand(part);
      return bounded(Array.from({ length: max - min + 1 }, (_, i) => product(Array(min + i).fill(once))).flat());
    }
  }
}

function product(parts: readonly GlobToken[][][]): GlobToken[][] {
  return parts.reduce((heads, tails) => bounded(heads.flatMap((head) => tails.map((tail) => [...head, ...tail]))), [
    [],
  ]);
}

function bounded(sequences: GlobToken[][]): GlobToken[][] {
  return sequences.length > MAX_GLOBS ? refuse(`over ${MAX_GLOBS} alternatives`) : sequences;
}

function finish(tokens: readonly GlobToken[]): string {
  const anchorAt = (index: number): string | undefined => {
    const token = tokens.at(index);
    return typeof token === "object" && "anchor" in token ? token.anchor : undefined;
  };
  const [starts, ends] = [anchorAt(0) === "start", anchorAt(-1) === "end"];
  const pieces = tokens.slice(Number(starts), ends ? -1 : undefined).map((token, i, all) => {
    if (typeof token === "string") return token;
    if ("anchor" in token) return refuse("an anchor in the middle of a regex");
    // At an open end, further repeats make no difference to whether there is a match.
    const open = (i === 0 && !starts) || (i === all.length - 1 && !ends);
    return open ? token.endless.repeat(token.times) : refuse("a * or + on anything but a dot, unless at an open end,");
  });
  const glob = `${starts ? "" : "*"}${pieces.join("")}${ends ? "" : "*"}`;
  return byteLength(glob) > MAX_BYTES ? refuse(`a pattern of over ${MAX_BYTES} bytes`) : glob;
}

function setOf({ spans, negated }: CharacterSet): string {
  if (spans.length === 0) return "?";
  if (!negated && isSingle(spans)) return String.fromCodePoint(spans[0][0]).replace(/[*?[]/, "[$&]");
  // GLOB has no escapes: ] counts as itself only when first, ^ only when not first, and - only when last.
  const special = new Set<string>();
  const members = spans.map(([from, to]) => {
    const isSpecial = (point: number): boolean => "]^-".includes(String.fromCodePoint(point));
    while (from <= to && isSpecial(from)) special.add(String.fromCodePoint(from++));
    while (from <= to && isSpecial(to)) special.add(String.fromCodePoint(to--));
    return from > to
      ? ""
      : from === to
      ? String.fromCodePoint(from)
      : `${String.fromCodePoint(from)}-${String.fromCodePoint(to)}`;
  });
  const optional = (character: string): string => special.has(character) ? character : "";
  const inside = `${optional("]")}${members.join("")}${optional("^")}${optional("-")}`;
  return `[${negated ? "^" : ""}${inside === "^-" ? "-^" : inside}]`;
}
