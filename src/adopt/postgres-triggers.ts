/** A row of {@link INSERT_TRIGGERS}. */
export interface InsertTrigger {
  readonly owner: string;
  readonly language: string;
  /** The body of its function, or for one in C its name. */
  readonly source: string;
  /** Its arguments, each ended by the four characters `\000`. */
  readonly arguments: string;
}

/** The triggers that run before each new row, and so can give it values. Those are the three lowest bits of the type. */
export const INSERT_TRIGGERS = `select t.tgrelid::text as owner, l.lanname as language, p.prosrc as source,
    encode(t.tgargs, 'escape') as arguments
  from pg_trigger as t join pg_proc as p on p.oid = t.tgfoid join pg_language as l on l.oid = p.prolang
  where t.tgtype & 7 = 7 and t.tgenabled in ('O', 'A')`;

const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}_][\p{L}\d_$]*)`;
const FIELD = new RegExp(String.raw`\bnew\s*\.\s*(${NAME})`, "giu");
const TARGET = String.raw`${NAME}(?:\s*\.\s*${NAME})?`;
/** The left side of an assignment, or the targets of an `into`. Only at the start of a statement does `=` assign. */
const ASSIGNED = new RegExp(
  String
    .raw`(?:;|\b(?:begin|then|else|loop)\b)\s*${TARGET}\s*:?=|\binto\s+(?:strict\s+)?${TARGET}(?:\s*,\s*${TARGET})*`,
  "giu",
);

/** Whether a trigger may assign to a column. If it turns out not to, Postgres rejects the row as incomplete. */
export function fillsColumn({ language, source, arguments: given }: InsertTrigger, column: string): boolean {
  // Built-in triggers, such as tsvector_update_trigger, take the column to fill as their first argument.
  if (language !== "plpgsql") return given.split("\\000")[0] === column;
  const code = source.replace(/'[^']*'|--.*|\/\*[^]*?\*\//g, " ");
  return (code.match(ASSIGNED) ?? []).some((targets) =>
    Array.from(targets.matchAll(FIELD), ([, name]) => unquoted(name)).includes(column)
  );
}

function unquoted(name: string): string {
  if (name.startsWith('"')) return name.slice(1, -1).replaceAll('""', '"');
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}
