import type { SqlDialect } from "../../compiler/dialect.ts";

const REFUSED_BY_TRIGGER = 1811;
const TOO_COSTLY =
  /^(?:Expression tree is too large|too many (?:columns|SQL variables|terms|FROM clause|references)|at most \d+ tables|statement too long|parser stack overflow|Recursion limit|LIKE or GLOB pattern too|D1 query result exceeded)/;
/** A view, trigger or computed column that fails. Only these name a missing table with its schema. */
const SCHEMA_ERRORS =
  /^(?:malformed JSON|integer overflow|no such table: main\.\S+|no such (?:function|collation sequence): \S+|cannot modify .* because it is a view|cannot UPSERT a view|view .* is circularly defined|foreign key mismatch|ON CONFLICT clause does not match .* constraint)/;
/** The messages from the fourth on are D1's. */
const BUSY =
  /^(?:database (?:table |schema )?is locked|database or disk is full|out of memory|D1 DB is overloaded|Exceeded maximum DB size|Your account has exceeded D1|Currently processing a long-running)/;
/** A commit may have succeeded despite an I/O error, or a reset or disconnection of D1. */
const LOST =
  /^disk I\/O error|^internal error; reference|Network connection lost|(?:to be|was|DB|Object) reset\b|transient issue on remote node|(?:Replica|client) disconnected/;

/** What an error from SQLite means. Only the message is the same under Node, Deno, Bun and D1. */
export const classifySqliteError: SqlDialect["classifyError"] = (error, table) => {
  const whole = error instanceof Error ? error.message : "";
  const message = whole.replace(/^D1_ERROR: |: SQLITE_[A-Z]+\b.*$/gs, "");
  const [, constraint, names = ""] =
    /^(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/s.exec(message) ?? [];
  const ownColumns = names.toLowerCase().startsWith(`${table.toLowerCase()}.`);
  const columns = ownColumns ? `, ${names}`.split(`, ${names.slice(0, table.length)}.`).slice(1) : [];
  // An index over an expression is given by its name, and a table that a trigger wrote to by its columns.
  const index = /^index '(.*)'$/s.exec(names)?.[1];
  const named = ownColumns || !names
    ? {}
    : { name: index ? `the constraint "${index}"` : `the constraint on ${names}` };
  if (constraint === "UNIQUE") return { type: "unique", columns, ...named };
  if (constraint === "FOREIGN KEY") return { type: "foreign-key", columns: [] };
  if (constraint === "NOT NULL") return { type: "not-null", columns, ...named };
  // A check with no name is given as its expression.
  if (constraint === "CHECK") return { type: "check", columns: [], name: `the constraint "${names}"` };
  if (/^datatype mismatch|^cannot store \w+ value in/.test(message)) {
    return { type: "value", why: "A value does not fit the type of its column" };
  }
  if (message.startsWith("string or blob too big")) {
    return { type: "value", why: "A value is too large for the database" };
  }
  if (/^(?:triggers nested too deep|too many levels of trigger recursion)/.test(message)) {
    return { type: "value", why: "It cascades through more levels of rows than the database allows" };
  }
  if (message.startsWith("attempt to write a readonly database")) return "read-only";
  // A trigger chooses its own message, so this goes by the code, which each driver reports differently.
  const { errcode, code } = Object(error);
  if (errcode === REFUSED_BY_TRIGGER || /(?:^|: )SQLITE_CONSTRAINT/.test(`${code}: ${whole}`)) {
    return { type: "check", columns: [] };
  }
  const why = SCHEMA_ERRORS.exec(message)?.[0];
  if (why) return { type: "schema", why };
  if (TOO_COSTLY.test(message)) return "too-costly";
  return BUSY.test(message) ? "busy" : LOST.test(message) ? "lost" : undefined;
};
