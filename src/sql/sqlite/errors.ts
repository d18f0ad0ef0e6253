import type { Flavour } from "../flavour.ts";

const REFUSED_BY_TRIGGER = 1811;

/** What an error from SQLite means. Only the message is the same under Node, Deno, Bun and D1. */
export const explainSqliteError: Flavour["explain"] = (error, table) => {
  const message = (error instanceof Error ? error.message : "").replace(/^D1_ERROR: |: SQLITE_[A-Z]+\b.*$/gs, "");
  const [, constraint, names = ""] =
    /^(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/s.exec(message) ?? [];
  const ownColumns = names.toLowerCase().startsWith(`${table.toLowerCase()}.`);
  const columns = ownColumns ? `, ${names}`.split(`, ${names.slice(0, table.length)}.`).slice(1) : [];
  if (constraint === "UNIQUE") return { type: "unique", columns };
  if (constraint === "FOREIGN KEY") return { type: "foreign-key", columns: [] };
  if (constraint === "NOT NULL") return { type: "not-null", columns };
  if (constraint === "CHECK") return { type: "check", columns: [] };
  if (Object(error).errcode === REFUSED_BY_TRIGGER) return { type: "check", columns: [] };
  if (/^datatype mismatch|^cannot store \w+ value in/.test(message)) {
    return { type: "value", why: "A value does not fit the type of its column" };
  }
  if (message.startsWith("string or blob too big")) {
    return { type: "value", why: "A value is too large for the database" };
  }
  if (/^(?:Expression tree is too large|too many columns|statement too long|parser stack overflow)/.test(message)) {
    return "too-costly";
  }
  return /^database (?:table )?is locked|^database or disk is full|^D1 DB is overloaded/.test(message)
    ? "busy"
    : undefined;
};
