import type { Connection } from "../../stores/sql/compiler/driver.ts";
import type { SchemaDialect } from "../ddl.ts";
import { messageOf } from "./failure.ts";
import type { Migration } from "./migration.ts";
import { isComment, type Token, tokensOf } from "./tokens.ts";

/** SQL to run, with the line of the file that it is for. */
export interface Step {
  readonly sql: string;
  readonly line: number;
}

/** One statement of a file. */
export interface Statement extends Step {
  /** Its first tokens, which tell what kind it is. */
  readonly opening: readonly Token[];
}

const OPENING_LENGTH = 8;
const TRANSACTION = /^(?:begin|start transaction|commit|end|abort|rollback(?! (?:transaction |work )?to))\b/;

/** How a statement starts, in lower case with single spaces. */
export function openingOf({ opening }: Pick<Statement, "opening">): string {
  return opening.map(({ word }) => word).join(" ");
}

/** The statements of a file. Throws if one would break the transaction that the file runs in. */
export function statementsOf({ name, sql }: Migration, family: SchemaDialect["family"]): Statement[] {
  const statements: Statement[] = [];
  let [line, counted] = [1, 0];
  for (const tokens of split(sql, family)) {
    line += sql.slice(counted, tokens[0].start).split("\n").length - 1;
    counted = tokens[0].start;
    const opening = tokens.slice(0, OPENING_LENGTH);
    if (TRANSACTION.test(openingOf({ opening }))) {
      throw new Error(`${name}, line ${line}: remove ${opening[0].text}, as each file is run in a transaction for you`);
    }
    statements.push({ sql: sql.slice(counted, tokens.at(-1)!.end), line, opening });
  }
  return statements;
}

function* split(sql: string, family: SchemaDialect["family"]): Generator<Token[]> {
  let tokens: Token[] = [];
  for (const token of tokensOf(sql, family)) {
    if (isComment(token)) continue;
    if (token.text !== ";" || token.depth > 0 || isWithinBody(tokens, family)) {
      tokens.push(token);
    } else if (tokens.length > 0) {
      yield tokens;
      tokens = [];
    }
  }
  if (tokens.length > 0) yield tokens;
}

/** The body of a SQLite trigger, or of a function in standard SQL, holds statements of its own, up to `; end`. */
function isWithinBody(tokens: readonly Token[], family: SchemaDialect["family"]): boolean {
  const hasBody = family === "sqlite"
    ? /^create (?:temp |temporary )?trigger /.test(openingOf({ opening: tokens.slice(0, OPENING_LENGTH) }))
    : tokens.some(({ word }, i) => word === "atomic" && tokens[i - 1]?.word === "begin");
  return hasBody && !/^(?:;|atomic) end$/.test(openingOf({ opening: tokens.slice(-2) }));
}

/** Runs statements in turn. An error names the file and the line. */
export async function runEach(
  connection: Connection,
  file: string,
  statements: readonly Step[],
): Promise<void> {
  for (const { sql, line } of statements) {
    await connection.query(sql, []).catch((cause) => {
      throw new Error(`${file}, line ${line}: ${messageOf(cause)}`, { cause });
    });
  }
}
