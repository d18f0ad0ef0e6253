import type { Connection } from "../../stores/sql/compiler/driver.ts";
import type { SchemaDialect } from "../ddl.ts";
import { messageOf } from "./failure.ts";
import type { Migration } from "./migration.ts";
import { isComment, sourceOf, type SqlToken, tokensOf } from "./tokens.ts";

/** SQL to run, with the line of the file that it is for. */
export interface SqlAtLine {
  readonly sql: string;
  readonly line: number;
}

/** One statement of a file. */
export interface FileStatement extends SqlAtLine {
  /** The first tokens, which identify the kind of statement. */
  readonly firstTokens: readonly SqlToken[];
}

const PREFIX_LENGTH = 8;
const TRANSACTION = /^(?:begin|start transaction|commit|end|abort|rollback(?! (?:transaction |work )?to))\b/;

/** How a statement starts, in lower case with single spaces. */
export function prefixOf({ firstTokens }: Pick<FileStatement, "firstTokens">): string {
  return firstTokens.map(({ word }) => word).join(" ");
}

/** The statements of a file. Throws if one would break the transaction that the file runs in. */
export function statementsOf({ name, sql }: Migration, family: SchemaDialect["family"]): FileStatement[] {
  const statements: FileStatement[] = [];
  let [line, counted] = [1, 0];
  for (const tokens of split(sql, family)) {
    line += sql.slice(counted, tokens[0].start).split("\n").length - 1;
    counted = tokens[0].start;
    const firstTokens = tokens.slice(0, PREFIX_LENGTH);
    if (TRANSACTION.test(prefixOf({ firstTokens }))) {
      throw new Error(
        `${name}, line ${line}: remove ${firstTokens[0].text}, as each file is run in a transaction for you`,
      );
    }
    statements.push({ sql: sourceOf(sql, tokens), line, firstTokens });
  }
  return statements;
}

function* split(sql: string, family: SchemaDialect["family"]): Generator<SqlToken[]> {
  let tokens: SqlToken[] = [];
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

/** The body of a SQLite trigger or a standard SQL function contains statements of its own, up to `; end`. */
function isWithinBody(tokens: readonly SqlToken[], family: SchemaDialect["family"]): boolean {
  const hasBody = family === "sqlite"
    ? /^create (?:temp |temporary )?trigger /.test(prefixOf({ firstTokens: tokens.slice(0, PREFIX_LENGTH) }))
    : tokens.some(({ word }, i) => word === "atomic" && tokens[i - 1]?.word === "begin");
  return hasBody && !/^(?:;|atomic) end$/.test(prefixOf({ firstTokens: tokens.slice(-2) }));
}

/** Runs statements in turn. An error names the file and the line. */
export async function runEach(
  connection: Connection,
  file: string,
  statements: readonly SqlAtLine[],
): Promise<void> {
  for (const { sql, line } of statements) {
    await connection.query(sql, []).catch((cause) => {
      throw new Error(`${file}, line ${line}: ${messageOf(cause)}`, { cause });
    });
  }
}
