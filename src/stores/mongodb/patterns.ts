// Text tests as PCRE patterns. Every character but a letter or digit is escaped, so a caller's text stays text.
import type { Extended } from "../custom/mod.ts";

type TextFilter = Extract<Extended.Filter, { type: "text" }>;
type ParsedRegex = Extract<Extended.Filter, { type: "regex" }>["pattern"];

function literal(point: number): string {
  const character = String.fromCodePoint(point);
  if (point < 0x20 || (point >= 0xd800 && point <= 0xdfff)) return `\\x{${point.toString(16)}}`;
  return /[ -/:-@[-`{-~]/.test(character) ? `\\${character}` : character;
}

/** The pattern for a text filter. It lists the cases of each letter, since the server's own folding differs. */
export function textPattern({ operator, text, swaps }: TextFilter): string {
  const body = Array.from(text, (character) => {
    const cases = [character];
    if (swaps && /[a-z]/.test(character)) cases.push(character.toUpperCase());
    for (const [from, to] of swaps ?? []) if (to === character) cases.push(from);
    const written = cases.map((each) => literal(each.codePointAt(0) ?? 0)).join("");
    return cases.length > 1 ? `[${written}]` : written;
  }).join("");
  const start = operator === "equals" || operator === "starts_with" ? "^" : "";
  // `$` would also match before a final line break.
  return start + body + (operator === "equals" || operator === "ends_with" ? "\\z" : "");
}

/** The pattern for a parsed regular expression. */
export function regexPattern(part: ParsedRegex): string {
  switch (part.type) {
    case "set": {
      if (part.spans.length === 0) return "(?s:.)";
      const members = part.spans.map(([from, to]) => from === to ? literal(from) : `${literal(from)}-${literal(to)}`);
      return `[${part.negated ? "^" : ""}${members.join("")}]`;
    }
    case "start":
      return "^";
    case "end":
      return "\\z";
    case "boundary":
      return "\\b";
    case "no-boundary":
      return "\\B";
    case "sequence":
      return part.parts.map(regexPattern).join("");
    case "choice":
      return `(?:${part.parts.map(regexPattern).join("|")})`;
    case "repeat": {
      // A group around one character would take memory for each repetition.
      const inner = part.part.type === "set" ? regexPattern(part.part) : `(?:${regexPattern(part.part)})`;
      return `${inner}{${part.min},${part.max === Infinity ? "" : part.max}}`;
    }
  }
}
