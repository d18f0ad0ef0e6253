import { toHex } from "../../core/support/bytes.ts";
import { show } from "../../core/support/text.ts";
import type { SchemaDialect } from "../ddl.ts";

/** One migration file. */
export interface Migration {
  readonly name: string;
  readonly sql: string;
}

const TITLES: Readonly<Record<SchemaDialect["family"], string>> = {
  sqlite: "SQLite and D1",
  postgres: "Postgres and PGlite",
};
const NUMBER_LENGTH = 4;

const numberOf = ({ name }: Pick<Migration, "name">): number => parseInt(name, 10);

/** Checks files, given by name or path, and puts them in the order in which they run. */
export function inOrder(files: Readonly<Record<string, unknown>>, family: SchemaDialect["family"]): Migration[] {
  const migrations = new Map<string, Migration>();
  for (const [path, sql] of Object.entries(files)) {
    const name = path.replace(/^.*[\\/]/s, "");
    if (!/^\d.*\.sql$/.test(name)) throw new Error(`${show(name)} is not named as a migration is: 0001_name.sql`);
    if (typeof sql !== "string") throw new TypeError(`${name}: expected the file's text, not ${show(sql)}`);
    if (migrations.has(name)) throw new Error(`Two files are called ${name}; rename one`);
    const migration = { name, sql: sql.replace(/^\uFEFF/, "") };
    const other = family === "sqlite" ? "postgres" : "sqlite";
    if (isGenerated(migration, other)) {
      throw new Error(`${name} was written for ${TITLES[other]}; keep a folder of its own for ${TITLES[family]}`);
    }
    migrations.set(name, migration);
  }
  return [...migrations.values()].sort(compareFiles);
}

/** Orders files by their number, and then by their name. */
export function compareFiles(a: Pick<Migration, "name">, b: Pick<Migration, "name">): number {
  return numberOf(a) - numberOf(b) || (a.name < b.name ? -1 : 1);
}

/** The line that starts a generated file. */
export function headerFor(family: SchemaDialect["family"]): string {
  return `-- Written by restmill for ${TITLES[family]}.`;
}

/** Whether restmill generated a file, even if it has been edited since. */
export function isGenerated({ sql }: Migration, family: SchemaDialect["family"]): boolean {
  return sql.includes(headerFor(family));
}

/** The name of the file that follows these. */
export function nextName(migrations: readonly Migration[], title: string): string {
  const number = String(Math.max(0, ...migrations.map(numberOf)) + 1).padStart(NUMBER_LENGTH, "0");
  const words = title.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["change"];
  return `${number}_${[...words.join("_")].slice(0, 50).join("")}.sql`;
}

/** The SHA-256 of a file, with any line end read as LF, and none at its end. */
export async function checksumOf({ sql }: Migration): Promise<string> {
  const text = sql.replace(/\r\n?/g, "\n").replace(/\n+$/, "");
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))));
}
