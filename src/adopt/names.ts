import pluralize from "pluralize";
import { kebabCase } from "../core/support/kebab-case.ts";
import type { TableName } from "./catalogue.ts";

/** `order_details` and `Order Details` give `OrderDetails`. */
export function pascalCase(name: string): string {
  return kebabCase(name).replace(/(?:^|-)(.)/gu, (_, letter: string) => letter.toUpperCase());
}

/** `order_details` and `Order Details` give `orderDetails`. */
export function camelCase(name: string): string {
  return kebabCase(name).replace(/-(.)/gu, (_, letter: string) => letter.toUpperCase());
}

/** The words of a table's name, in kebab-case. Its schema comes first. */
export function wordsOf({ schema, name }: TableName): string {
  return kebabCase(`${schema ?? ""} ${name}`) || "table";
}

export function singular(words: string): string {
  // The library would turn "data" into "datum", and "s" into an empty string.
  return /(?:data|media)$/.test(words) ? words : pluralize.singular(words) || words;
}

export function plural(words: string): string {
  return pluralize(words);
}

/** Returns the first free name. If none is free, it appends the lowest free number to the last one. */
export function firstFree(names: readonly string[], isFree: (name: string) => boolean, separator = ""): string {
  let found = names.find(isFree);
  for (let n = 2; found === undefined; n++) found = [`${names.at(-1)}${separator}${n}`].find(isFree);
  return found;
}

/** A table's model name and URL path. */
export interface Naming {
  readonly name: string;
  /** Set only if it differs from the model's default path. */
  readonly path: string | undefined;
}

/** Names tables. Where two would share a name or a path, the one that is spelled as the path comes first. */
export function nameTables<T extends TableName>(tables: readonly T[]): Map<T, Naming> {
  const names = new Set<string>();
  const paths = new Set(["docs", "batch"]);
  const rank = (table: T): number => Number(plural(wordsOf(table)) !== table.name);
  return new Map(
    tables.toSorted((a, b) => rank(a) - rank(b)).map((table) => {
      const words = wordsOf(table);
      const name = firstFree(
        [singular(words), words, `${words}-table`].map(identifierOf),
        (candidate) => !names.has(candidate),
      );
      const path = firstFree([plural(words), `${plural(words)}-table`], (candidate) => !paths.has(candidate), "-");
      names.add(name);
      paths.add(path);
      return [table, { name, path: path === plural(kebabCase(name)) ? undefined : path }];
    }),
  );
}

/** A model's name must be a valid identifier, because the generated source declares it as a constant. */
function identifierOf(words: string): string {
  const name = pascalCase(words).replace(/\P{ID_Continue}/gu, "");
  return /^\p{ID_Start}/u.test(name) ? name : `Table${name}`;
}
