import type { SchemaDialect } from "../ddl.ts";

/** A word, a quoted name or value, a comment or a punctuation mark. */
export interface SqlToken {
  readonly text: string;
  /** The text in lower case, to compare with a keyword. */
  readonly word: string;
  readonly start: number;
  readonly end: number;
  /** The nesting depth in parentheses. A parenthesis has the depth of the text around the pair. */
  readonly depth: number;
}

const SHARED = String.raw`--.*|'[^']*(?:''[^']*)*'|"[^"]*(?:""[^"]*)*"|[\w\u0080-\uffff][\w$\u0080-\uffff]*|\S`;
const PATTERNS: Readonly<Record<SchemaDialect["family"], string>> = {
  sqlite: String.raw`/\*[^]*?(?:\*/|$)|\[[^\]]*\]|\x60(?:[^\x60]|\x60\x60)*\x60|${SHARED}`,
  postgres: String.raw`/\*|[eE]'(?:[^'\\]|\\[^]|'')*'|\$((?:[a-zA-Z_]\w*)?)\$[^]*?\$\1\$|${SHARED}`,
};

/** Splits SQL into tokens, with just enough detail to recognize quotes and comments. */
export function* tokensOf(sql: string, family: SchemaDialect["family"]): Generator<SqlToken> {
  const pattern = new RegExp(PATTERNS[family], "g");
  let depth = 0;
  for (let match = pattern.exec(sql); match; match = pattern.exec(sql)) {
    if (match[0] === "/*") pattern.lastIndex = endOfNestedComment(sql, match.index);
    const text = sql.slice(match.index, pattern.lastIndex);
    if (text === ")") depth--;
    yield { text, word: text.toLowerCase(), start: match.index, end: pattern.lastIndex, depth };
    if (text === "(") depth++;
  }
}

function endOfNestedComment(sql: string, start: number): number {
  let open = 0;
  for (const mark of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    open += mark[0] === "/*" ? 1 : -1;
    if (open === 0) return start + mark.index + 2;
  }
  return sql.length;
}

/** Whether a token is a comment. */
export function isComment({ text }: SqlToken): boolean {
  return text.startsWith("--") || text.startsWith("/*");
}

/** The name that a token spells, without its quotes. */
export function unquoted({ text }: SqlToken): string {
  const [first] = text;
  if (first === "[") return text.slice(1, -1);
  return "\"'`".includes(first) ? text.slice(1, -1).replaceAll(first + first, first) : text;
}

/** The text from the first of some tokens to the last. */
export function sourceOf(sql: string, tokens: readonly SqlToken[]): string {
  return sql.slice(tokens[0].start, tokens.at(-1)?.end);
}
