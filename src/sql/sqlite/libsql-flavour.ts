import { sql } from "kysely";
import type { Flavour } from "../flavour.ts";
import { Hoisted } from "../statement.ts";
import { explainSqliteError } from "./errors.ts";
import { sqliteFlavour } from "./flavour.ts";
import { matchByGlob } from "./glob.ts";

/** What the client and the server put before SQLite's own message. */
export const PREFIXES: RegExp = /^(?:[A-Z_]+: |SQLite error: )+/;
/** Lost connections, a transaction that the server has ended, and a gateway with no server behind it. */
const PASSING =
  /^(?:HRANA_CLOSED_ERROR|HRANA_WEBSOCKET_ERROR|STREAM_EXPIRED|TRANSACTION_TIMEOUT|ECONNREFUSED|ECONNRESET)$/;
const PASSING_STATUSES: readonly unknown[] = [429, 502, 503, 504];

/** SQLite with no functions of our own, and with errors as `@libsql/client` words them. */
export const libsqlFlavour: Flavour = {
  ...sqliteFlavour,
  // Its parser gives up at about ten nested selects. SQLite reads a `with` where it is used, so one may be correlated.
  subquery: (select) => sql.val(new Hoisted(select)),
  matchRegex: matchByGlob("libSQL"),
  // The protocol cannot carry an infinite sum.
  sum: (type, column) =>
    type.kind === "number" ? [sql`nullif(nullif(sum(${column}), 9e999), -9e999)`] : sqliteFlavour.sum(type, column),
  explain(error, table) {
    if (!(error instanceof Error)) return undefined;
    const cause = Object(error.cause);
    const passing = [Object(error).code, cause.code].some((code) => PASSING.test(code));
    if (passing || PASSING_STATUSES.includes(cause.status)) return "busy";
    return explainSqliteError(new Error(error.message.replace(PREFIXES, "")), table);
  },
};
