import type { Entity } from "../../core/model/entity.ts";
import type { Field } from "../../core/model/field.ts";
import type { Plain } from "../../core/model/field-type.ts";
import { type Mark, mark } from "../../core/model/marks.ts";
import { checksum } from "../../core/support/text.ts";
import { shortName } from "../../migrate/ddl.ts";
import { tokenText } from "./tokens.ts";

/** The name of the parameter. */
export const PARAMETER = "q";

/** Lets `q` find the words of a text field. The API needs the plugin `search()`. */
export function searchable<Input extends string | null | undefined>(): Mark<Input, { readonly parameter: "q" }> {
  return mark({ parameter: PARAMETER });
}

/** A searchable field, and the column that has its tokens in SQL. */
export interface SearchField {
  readonly field: Field;
  /** Its position among the model's searchable fields. */
  readonly position: number;
  /** No model has this field. Its value is null while the tokens are out of date. */
  readonly tokens: Field;
}

const searchFields = new WeakMap<Entity, readonly SearchField[]>();

/** A model's searchable fields, in their order. */
export function searchFieldsOf(entity: Entity): readonly SearchField[] {
  let found = searchFields.get(entity);
  if (!found) {
    const marked = [...entity.fields.values()].filter(isSearchable);
    found = marked.map((field, position) => ({ field, position, tokens: tokensField(entity, field) }));
    searchFields.set(entity, found);
  }
  return found;
}

function isSearchable({ parts }: Field): boolean {
  return parts.some(({ metadata }) => metadata?.restmill?.parameter === PARAMETER);
}

function tokensField(entity: Entity, field: Field): Field {
  const column = objectName(field.column);
  const index = entity.fields.size + field.index;
  return { ...field, name: column, column, index, type: { kind: "text" }, nullable: true, sqlDefault: undefined };
}

/** The name of one of the plugin's objects. By its prefix, adoption skips it and writes do not allow for its triggers. */
export function objectName(...words: string[]): string {
  return shortName(["restmill_search", ...words], words);
}

/** The length of the checksum that comes before the tokens in their column. */
export const CHECKSUM_LENGTH = 8;

/**
 * What the column of tokens holds for a value. A trigger clears the column when the text changes and the column does
 * not, so the checksum makes it change even where the words stay the same.
 */
export function storedTokens(value: Plain): string {
  const text = textOf(value);
  return checksum(value === null ? "null" : `"${text}`) + tokenText(text);
}

/** The text to search in a value. SQLite may hold a number in a column of text. */
export function textOf(value: Plain): string {
  return typeof value === "string" || typeof value === "number" ? String(value) : "";
}

/** The text of a field's default in SQL, if that is a plain string. */
export function literalDefault({ sqlDefault = "" }: Field): string | undefined {
  return /^'((?:[^']|'')*)'(?:::[\w ]+)?$/.exec(sqlDefault)?.[1].replaceAll("''", "'");
}
