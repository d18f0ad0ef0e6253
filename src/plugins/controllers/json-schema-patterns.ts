// The validator compiles each pattern with the `u` flag, which refuses spellings that many schemas have, such as `\-`.

import { isPlainObject } from "../../core/support/objects.ts";

const ESCAPE = /\\(?:[pP]\{[^}]*\}|u\{[\da-fA-F]+\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|c[a-zA-Z]|k<[^>]*>|.)/su.source;
const CLASS = /\[(?:\\.|[^\]\\])*\]/su.source;
const TOKEN = new RegExp(String.raw`${ESCAPE}|${CLASS}|\{\d+(?:,\d*)?\}|[{}\]]`, "gsu");
/** Within a class: a set such as `\w` with a hyphen beside it, which then is no range, or any other escape. */
const IN_CLASS = new RegExp(String.raw`(-?)(\\[dDsSwW])(-?)|${ESCAPE}`, "gsu");

/** Keywords that hold values, and those that hold schemas by name. */
const VALUES = /^(?:const|enum|default|examples?)$/;
const BY_NAME = /^(?:properties|patternProperties|dependentSchemas|dependencies|\$defs|definitions|schemas)$/;

/** Copies a schema, rewriting each pattern for the `u` flag. Calls `invalid` for a pattern that cannot be rewritten. */
export function withUnicodePatterns(schema: object, invalid?: (pattern: string) => void): object {
  function respelled(pattern: string): string {
    if (compiles(pattern)) return pattern;
    const unicode = pattern.replace(TOKEN, respellToken);
    if (!compiles(unicode)) invalid?.(pattern);
    return unicode;
  }

  function copy(part: unknown): unknown {
    if (Array.isArray(part)) return part.map(copy);
    return isPlainObject(part) ? copyKeywords(part) : part;
  }

  function copyKeywords(part: object): object {
    return Object.fromEntries(Object.entries(part).map(([keyword, value]) => [keyword, copyOf(keyword, value)]));
  }

  function copyOf(keyword: string, value: unknown): unknown {
    if (keyword === "pattern" && typeof value === "string") return respelled(value);
    if (VALUES.test(keyword)) return structuredClone(value);
    if (!BY_NAME.test(keyword) || !isPlainObject(value)) return copy(value);
    const keyOf = keyword === "patternProperties" ? respelled : String;
    return Object.fromEntries(Object.entries(value).map(([name, each]) => [keyOf(name), copy(each)]));
  }
  return copyKeywords(schema);
}

function respellToken(token: string): string {
  if (token.length === 1) return `\\${token}`;
  if (token[0] === "\\") return respellEscape(token);
  if (token[0] === "{") return token;
  return token.replace(
    IN_CLASS,
    (escape, before, set, after) => set ? `${before && "\\-"}${set}${after && "\\-"}` : respellEscape(escape),
  );
}

/** Punctuation after a backslash stands for itself. A letter is left, since `\A` or `\z` is meant as something else. */
function respellEscape(escape: string): string {
  return /^\\[^\p{L}\d]$/u.test(escape) ? `\\u{${escape.codePointAt(1)?.toString(16)}}` : escape;
}

function compiles(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, "u"));
  } catch {
    return false;
  }
}
