import { type Command, type Flags, listFlag, UsageError } from "./command.ts";

export const SCHEMA_OPTION: Command["options"] = { schema: { type: "string", multiple: true } };
export const SCHEMA_HELP = "  --schema NAME   Takes only this Postgres schema. It may be repeated. The default is all.";

export const KEYLESS_OPTION: Command["options"] = { "keyless-inserts": { type: "boolean" } };
export const KEYLESS_HELP = "  --keyless-inserts\n                  Lets tables that have no key take new rows.";

/** Whether `--keyless-inserts` is given. */
export function keylessInsertsOf(flags: Flags): boolean {
  return Boolean(flags["keyless-inserts"]);
}

/** The schemas that `--schema` names. */
export function schemasOf(flags: Flags): string[] {
  return listFlag(flags, "schema");
}

/** The one target of a command. */
export function targetOf(command: string, positionals: readonly string[]): string {
  if (positionals.length === 1) return positionals[0];
  const what = command === "introspect" ? "database" : "database or module";
  throw new UsageError(`${command} takes one ${what}, and was given ${positionals.length || "none"}`);
}
