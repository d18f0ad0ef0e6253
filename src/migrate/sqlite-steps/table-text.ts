// The catalogue omits checks, collations and computed columns, so a table is rebuilt from its own SQL.
import { isComment, sourceOf, type SqlToken, tokensOf, unquoted } from "../files/tokens.ts";

/** A `create table` statement, in the parts that a change may replace. */
export interface TableText {
  readonly columns: readonly ColumnText[];
  readonly constraints: readonly Clause[];
  /** What follows the list, such as `without rowid`. */
  readonly options: string;
}

/** One column of a table's text. */
export interface ColumnText {
  readonly name: string;
  /** Where its name is in the statement. */
  readonly position: Pick<SqlToken, "start" | "end">;
  /** Its name and type, as they are written. */
  readonly head: string;
  readonly clauses: readonly Clause[];
}

/** A constraint of a column or table, with its name if it has one. */
export interface Clause {
  /** Its first keyword, such as `"primary"` or `"check"`. */
  readonly kind: string;
  readonly text: string;
  /** The columns that a key or unique constraint is over. */
  readonly columns: readonly string[];
  /** The table that a foreign key refers to. */
  readonly target: string | undefined;
  readonly autoincrement: boolean;
  /** Its name, as it is written. */
  readonly name: string | undefined;
  /** Its keywords and punctuation, in lower case with single spaces. */
  readonly words: string;
}

const OF_TABLE = ["constraint", "primary", "unique", "check", "foreign"];
const OF_COLUMN = [...OF_TABLE, "not", "null", "default", "collate", "references", "generated", "as"];

/** Reads the statement that made a table. */
export function readTableText(sql: string): TableText {
  const tokens = [...tokensOf(sql, "sqlite")].filter((token) => !isComment(token));
  const open = tokens.findIndex(({ text }) => text === "(");
  const close = tokens.findIndex(({ text, depth }) => text === ")" && depth === 0);
  const items = splitTokens(
    tokens.slice(open, close),
    ({ text, depth }) => depth === 0 || (text === "," && depth === 1),
  )
    .map((item) => item.slice(1));
  const textOf = (some: readonly SqlToken[]): string => sourceOf(sql, some);

  function clauseOf(some: readonly SqlToken[], column?: string): Clause {
    const words = some.map(({ word }) => word);
    const references = words.indexOf("references");
    return {
      kind: words[words[0] === "constraint" ? 2 : 0],
      text: textOf(some),
      columns: column === undefined ? listedNames(some) : [column],
      target: references < 0 ? undefined : unquoted(some[references + 1]),
      autoincrement: words.includes("autoincrement"),
      name: words[0] === "constraint" ? some[1].text : undefined,
      words: words.filter((word) => !/^["'`[]/.test(word)).join(" "),
    };
  }

  function columnOf(item: readonly SqlToken[]): ColumnText {
    const [head, ...clauses] = splitTokens(item, (_, i) => i > 0 && startsClause(item, i, OF_COLUMN));
    const name = unquoted(head[0]);
    return { name, position: head[0], head: textOf(head), clauses: clauses.map((clause) => clauseOf(clause, name)) };
  }

  const isConstraint = (item: readonly SqlToken[]): boolean => OF_TABLE.includes(item[0].word);
  return {
    columns: items.filter((item) => !isConstraint(item)).map(columnOf),
    // SQLite needs no comma between a table's constraints.
    constraints: items.filter(isConstraint)
      .flatMap((item) => splitTokens(item, (_, i) => startsClause(item, i, OF_TABLE)))
      .map((clause) => clauseOf(clause)),
    options: sql.slice(tokens[close].end).trim(),
  };
}

function splitTokens(tokens: readonly SqlToken[], starts: (token: SqlToken, index: number) => boolean): SqlToken[][] {
  const parts: SqlToken[][] = [];
  for (const [i, token] of tokens.entries()) {
    if (i === 0 || starts(token, i)) parts.push([token]);
    else parts.at(-1)?.push(token);
  }
  return parts;
}

function startsClause(item: readonly SqlToken[], i: number, keywords: readonly string[]): boolean {
  const { word, depth } = item[i];
  if (depth !== 1 || !keywords.includes(word) || item[i - 2]?.word === "constraint") return false;
  const [earlier, before, after] = [i - 2, i - 1, i + 1].map((at) => item[at]?.word);
  if (earlier === "set" && before === "default") return true;
  // These continue a clause: "not null", "default null", "set default", "always as" and "not deferrable".
  return !["not", "default", "set", "always"].includes(before) && after !== "deferrable";
}

/** The first name of each item within the first parentheses. */
function listedNames(tokens: readonly SqlToken[]): string[] {
  const close = tokens.findIndex(({ text, depth }) => text === ")" && depth === 1);
  return tokens.slice(0, close)
    .filter(({ depth }, i) => depth === 2 && ["(", ","].includes(tokens[i - 1].text))
    .map(unquoted);
}
