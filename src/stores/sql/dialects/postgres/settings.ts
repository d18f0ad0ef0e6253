import type { Cells } from "../../compiler/driver.ts";

/** A setting of Postgres, and the value that it is to have. Both are restmill's own text, and never a caller's. */
export interface Setting {
  readonly name: string;
  readonly value: string;
  /** Other values that are acceptable. */
  readonly accepts?: RegExp;
  /** Where it has to be sent again and again: the only statements that need it. */
  readonly neededBy?: RegExp;
}

/** Under other values of these, dates and bytes would be misread and numbers rounded. */
export const FORMATS: readonly Setting[] = [
  { name: "DateStyle", value: "ISO", accepts: /^ISO/ },
  { name: "bytea_output", value: "hex" },
  { name: "extra_float_digits", value: "1", accepts: /^[1-3]$/ },
];

/**
 * Postgres overestimates subqueries, and would then spend far longer compiling a statement than running it. The compiler
 * gives a numbered alias to every table but the first.
 */
export const NO_JIT: Setting = { name: "jit", value: "off", neededBy: /^begin$| as "_\d/ };

/** What a server reports about its settings. */
export interface ServerSettings {
  /** The process that ran the statement. */
  readonly processId: number;
  /** The wanted settings that it does not have. */
  readonly missing: readonly Setting[];
}

/** Asks a server which of some settings it lacks. */
export async function readSettings(
  rows: (sql: string) => Cells[] | Promise<Cells[]>,
  wanted: readonly Setting[],
): Promise<ServerSettings> {
  const names = wanted.map(({ name }) => `'${name}'`).join();
  const found = await rows(
    `select pg_backend_pid(), name, setting, reset_val from pg_settings where name in (${names})`,
  );
  // Behind a pooler, another client may have changed this one session, so the server's default counts too.
  const isMissing = ({ name, value, accepts }: Setting): boolean =>
    found.some(([, other, ...values]) =>
      other === name && !values.every((each) => accepts?.test(String(each)) ?? each === value)
    );
  return { processId: Number(found[0]?.[0]), missing: wanted.filter(isMissing) };
}

/** The calls that apply settings, as a list of expressions. */
export function setConfig(settings: readonly Setting[], scope: "transaction" | "session"): string[] {
  return settings.map(({ name, value }) => `set_config('${name}', '${value}', ${scope === "transaction"})`);
}
