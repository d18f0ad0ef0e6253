import type { SqlDialect } from "../../compiler/dialect.ts";
import { type Sql, sql, textOf } from "../../compiler/sql.ts";
import { sqliteDialect } from "./dialect.ts";
import { classifySqliteError } from "./errors.ts";
import { matchByGlob } from "./glob.ts";

/** What the client and the server put before SQLite's own message. */
export const PREFIXES: RegExp = /^(?:[A-Z_]+: |SQL(?:ite| input) error: |error executing a request on the primary: )+/;
/** A transaction that the server has ended or has no room for, and a database that is past its quota. */
const BUSY = /^(?:BLOCKED|STREAM_EXPIRED|TRANSACTION_(?:TIMEOUT|BUSY|CLOSED)|SQLITE_(?:BUSY|LOCKED|FULL)\w*|429)$/;
/** A broken connection or stream, and a gateway that has had no answer. */
const LOST =
  /^(?:HRANA_(?:CLOSED|WEBSOCKET)_ERROR|STREAM_LOST|ECONNREFUSED|ECONNRESET|ConnectionRefused|408|410|50[0234])$/;
/** How `fetch` fails under Node and Deno. */
const FETCH_FAILED = /^(?:fetch failed|terminated|error (?:sending request|reading a body))/;

/** A subquery that is moved into a `with` clause and referred to by name. */
class Hoisted {
  readonly select: Sql;

  constructor(select: Sql) {
    this.select = select;
  }
}

/** SQLite without user-defined functions, and with the error messages of `@libsql/client`. */
export const libsqlDialect: SqlDialect = {
  ...sqliteDialect,
  // Its parser gives up at about ten nested selects. SQLite reads a `with` where it is used, so one may be correlated.
  subquery: (select) => sql.val(new Hoisted(select)),
  textOf(statement, placeholder) {
    const hoisted: Sql[] = [];
    const write = (part: Sql): string =>
      textOf(
        part,
        (value) => value instanceof Hoisted ? `select * from _with${hoisted.push(value.select)}` : placeholder(value),
      );
    const main = write(statement);
    const named: string[] = [];
    // Writing one of these may add more.
    for (const select of hoisted) named.push(`_with${named.length + 1} as (${write(select)})`);
    return named.length > 0 ? `with ${named.join(", ")} ${main}` : main;
  },
  matchRegex: matchByGlob("libSQL"),
  // The protocol cannot carry an infinite sum.
  sum: (type, column) =>
    type.kind === "number" ? [sql`nullif(nullif(sum(${column}), 9e999), -9e999)`] : sqliteDialect.sum(type, column),
  classifyError(error, table) {
    if (!(error instanceof Error)) return undefined;
    const [{ code, errcode }, cause] = [Object(error), Object(error.cause)];
    const codes = [code, cause.code, cause.status];
    if (codes.some((each) => BUSY.test(each))) return "busy";
    if (codes.some((each) => LOST.test(each)) || FETCH_FAILED.test(error.message)) return "lost";
    if (code === "RESPONSE_TOO_LARGE") return "too-costly";
    return classifySqliteError(Object.assign(new Error(error.message.replace(PREFIXES, "")), { code, errcode }), table);
  },
};
