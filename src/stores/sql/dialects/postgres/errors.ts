import type { SqlDialect } from "../../compiler/dialect.ts";

interface PostgresError {
  readonly code?: unknown;
  readonly message?: string;
  readonly detail?: string;
  readonly column?: string;
  readonly table?: string;
  readonly constraint?: string;
  readonly dataType?: string;
  readonly routine?: string;
  readonly position?: string;
  readonly severity?: string;
  readonly syscall?: string;
}

function fieldsOf(error: unknown): PostgresError {
  return typeof error === "object" && error !== null ? error : {};
}

const VALUE_ERRORS: Readonly<Record<string, string | undefined>> = {
  "22001": "Text is too long for its column",
  "22003": "A number is too large for its column",
  "22007": "A column cannot hold this date or time",
  "22008": "A column cannot hold this date or time",
  "22009": "A column cannot hold this date or time",
  "22015": "A column cannot hold this date or time",
  "22021": "A column cannot hold one of these characters",
  "22P05": "A column cannot hold one of these characters",
  "428C9": "A column takes no value but the database's own",
  "54000": "A value is too large for its index",
};

/** The other codes with which a type rejects its input. */
const BAD_VALUE = /^22(?:P02|000|00[MN]|02[36E])$/;

/** Conflicts between transactions, a lack of resources, locks, and a server that is starting. */
const BUSY = /^(?:40001|53...|55P03|57P03)$/;
/** A full quota has no code of its own, nor has a PGlite that cannot start for it. */
const BUSY_MESSAGES =
  /^timeout exceeded when trying to connect|^could not (?:extend|write to) file|^PGlite failed to init/;
/** Broken connections, shutdowns, sessions that the server has ended, and a failing disk. */
const LOST =
  /^(?:08...|40003|57P0[125]|25P0[34]|58030|E(?:CONN[A-Z]+|(?:HOST|NET)(?:UNREACH|DOWN)|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN))$/;
/** The last two come from Workers, whose sockets have no error codes. */
const LOST_MESSAGES =
  /^Connection terminated|^timeout expired|^Query read timeout|not queryable$|^proxy request failed|^Network connection lost/;
/** A bad regex, and the limits on temporary files, the stack, columns and arguments. */
const TOO_COSTLY = /^(?:2201B|53400|54001|54011|54023)$/;

/**
 * Errors caused by a view, rule, trigger or generated column: other data errors, a subquery with several rows, an
 * unsupported feature or object state, an upsert with no index, a row changed twice, and infinite recursion.
 */
const SCHEMA_ERRORS = /^(?:22...|21000|0A000|55000|42809|42P10|27000|42P17)$/;

/** What an error from Postgres means. */
export const classifyPostgresError: SqlDialect["classifyError"] = (error, table) => {
  const fields = fieldsOf(error);
  const { code, message = "", detail = "", column, position, routine, severity, syscall } = fields;
  const columns = column ? [column] : columnsOf(detail);
  const named = nameOf(fields, table);
  if (code === "23505") return { type: "unique", columns, ...named };
  if (code === "23503" || code === "23001") return { type: "foreign-key", columns: [], ...named };
  if (code === "23502") return { type: "not-null", columns, ...named };
  if (code === "23514" && routine === "ExecFindPartition") return { type: "value", why: "No partition takes this row" };
  if (code === "42501") {
    return { type: "refused", by: routine === "ExecWithCheckOptions" ? "row-security" : "privilege" };
  }
  // The last two are the refusals of a view's check option, and of a trigger.
  if (/^(?:23...|44000|P0001)$/.test(String(code))) return { type: "check", columns: [], ...named };
  // The second is a server that has stopped writes to prevent transaction id wraparound.
  if (code === "25006" || (code === "54000" && routine === "GetNewTransactionId")) return "read-only";
  if (code === "40P01") return "deadlock";
  if (code === "57014") return "timeout";
  if (TOO_COSTLY.test(String(code))) return "too-costly";
  if (code === "21000" && routine === "ExecOnConflictUpdate") {
    return { type: "value", why: "Two rows name the same one" };
  }
  const why = typeof code === "string" ? VALUE_ERRORS[code] : undefined;
  if (why) return { type: "value", why };
  // A syntax error with no position in the statement is one within a value, such as a tsvector.
  if (BAD_VALUE.test(String(code)) || (code === "42601" && !position)) {
    return { type: "value", why: "A value does not fit the type of its column" };
  }
  // A pooler uses this code for any failure. From Postgres itself, it means a wrong number of parameters.
  if (code === "08P01" && routine) return undefined;
  if (severity === "PANIC" || LOST.test(String(code)) || LOST_MESSAGES.test(message)) return "lost";
  // A stopped server has removed its socket file.
  const isStopped = code === "ENOENT" && syscall === "connect";
  if (isStopped || BUSY.test(String(code)) || BUSY_MESSAGES.test(message) || isStalePlan(error)) return "busy";
  // A trigger may raise its own code. A failed assertion or an internal error is not a rejection of the row.
  if (routine === "exec_stmt_raise") {
    return /^(?:P0|XX)/.test(String(code)) ? undefined : { type: "check", columns: [] };
  }
  // Values appear after a colon or in quotes, and are removed so that they do not leak.
  return SCHEMA_ERRORS.test(String(code)) ? { type: "schema", why: message.replace(/:.*| *".*"/gs, "") } : undefined;
};

/** The name of a violated constraint. A foreign key is named only if it belongs to the written table. */
function nameOf(error: PostgresError, written: string): { name?: string } {
  const { code, table, column, constraint, dataType } = error;
  if (code === "23502" && table) return table === written ? {} : { name: `the constraint on ${table}.${column}` };
  if (/^23(?:503|001)$/.test(String(code)) && table !== written) return {};
  const parts = [constraint && `the constraint "${constraint}"`, dataType && `the domain "${dataType}"`].filter(
    Boolean,
  );
  return parts.length > 0 ? { name: parts.join(" of ") } : {};
}

/** Whether a prepared statement failed because its table has changed, or because it is gone. */
export function isStalePlan(error: unknown): boolean {
  const { code, routine } = fieldsOf(error);
  return code === "26000" || (code === "0A000" && routine === "RevalidateCachedQuery");
}

/** Reads `Key (a, "B c")=(1, 2) already exists.`, of which only the brackets are the same in every language. */
function columnsOf(detail: string): string[] {
  const list = /\(((?:"(?:[^"]|"")*"|[^")])*)\)=\(/.exec(detail)?.[1] ?? "";
  return Array.from(
    list.matchAll(/"((?:[^"]|"")*)"|[^, ]+/g),
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare,
  );
}
