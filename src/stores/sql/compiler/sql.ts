/** A value to bind in place of being written into the SQL. */
export class BoundValue {
  readonly value: unknown;

  constructor(value: unknown) {
    this.value = value;
  }
}

/** A piece of SQL: text, bound values and other pieces, in order. */
export class Sql {
  readonly parts: readonly (string | BoundValue | Sql)[];

  constructor(parts: readonly (string | BoundValue | Sql)[]) {
    this.parts = parts;
  }
}

/** The members of the tag {@link sql}. */
interface SqlTag {
  (texts: TemplateStringsArray, ...values: readonly unknown[]): Sql;
  /** Text that is SQL already. It must never come from a caller. */
  raw(text: string): Sql;
  /** A name, or several joined by dots. */
  id(...names: readonly string[]): Sql;
  /** A value written out. */
  lit(value: string | number | bigint | boolean | null): Sql;
  /** A value to bind. */
  val(value: unknown): Sql;
  /** Pieces or values with a separator between them, by default a comma. */
  join(items: readonly unknown[], separator?: Sql): Sql;
}

const partOf = (value: unknown): BoundValue | Sql => value instanceof Sql ? value : new BoundValue(value);

/** Quotes an identifier. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Quotes a string literal. */
export function textLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/**
 * Builds SQL from a template. Whatever is put into it and is not SQL is bound, so a value can never become SQL. Kysely
 * has such a tag too, but that one brings its query builder into every bundle.
 */
export const sql: SqlTag = Object.assign(
  (texts: TemplateStringsArray, ...values: readonly unknown[]) =>
    new Sql([texts[0], ...values.flatMap((value, i) => [partOf(value), texts[i + 1]])]),
  {
    raw: (text: string) => new Sql([text]),
    id: (...names: readonly string[]) => new Sql([names.map(quote).join(".")]),
    lit: (value: string | number | bigint | boolean | null) =>
      new Sql([typeof value === "string" ? textLiteral(value) : String(value)]),
    val: (value: unknown) => new Sql([new BoundValue(value)]),
    join: (items: readonly unknown[], separator?: Sql) =>
      new Sql(items.flatMap((item, i) => i === 0 ? [partOf(item)] : [separator ?? ", ", partOf(item)])),
  },
);

/** The text of some SQL, with what `placeholder` gives for each bound value. */
export function textOf({ parts }: Sql, placeholder: (value: unknown) => string): string {
  let text = "";
  for (const part of parts) {
    text += typeof part === "string" ? part : part instanceof Sql ? textOf(part, placeholder) : placeholder(part.value);
  }
  return text;
}
