import { isSingle, type Pattern } from "./parse.ts";

/** Writes a pattern as both RE2 and Postgres read it. They differ only in the letter for a word boundary. */
export function writePattern(pattern: Pattern, boundary: "b" | "y"): string {
  function write(part: Pattern): string {
    switch (part.type) {
      case "set": {
        if (part.spans.length === 0) return ".";
        if (!part.negated && isSingle(part.spans)) return literal(part.spans[0][0]);
        const members = part.spans.map(([from, to]) => from === to ? literal(from) : `${literal(from)}-${literal(to)}`);
        return `[${part.negated ? "^" : ""}${members.join("")}]`;
      }
      case "start":
        return "^";
      case "end":
        return "$";
      case "boundary":
        return `\\${boundary}`;
      case "no-boundary":
        return `\\${boundary.toUpperCase()}`;
      case "sequence":
        return part.parts.map(write).join("");
      case "choice":
        return `(?:${part.parts.map(write).join("|")})`;
      case "repeat":
        return `(?:${write(part.part)}){${part.min},${part.max === Infinity ? "" : part.max}}`;
    }
  }
  // With (?s), a dot matches a line break in both.
  return `(?s)${write(pattern)}`;
}

function literal(point: number): string {
  return String.fromCodePoint(point).replace(/[!-/:-@[-^`{-~]/, "\\$&");
}
