import type { FieldInfo, ModelInfo } from "../../../core/describe/model-info.ts";
import type { Json } from "../../../core/model/field-type.ts";
import { writeKey } from "../../../core/query/key-text.ts";
import type { Pairs } from "./api.ts";

export type { FieldInfo, ModelInfo, RelationInfo } from "../../../core/describe/model-info.ts";

export type PageRow = Readonly<Record<string, Json | undefined>>;

/** Rows that were ticked, or all that match a filter. */
export type RowSelection =
  | { readonly rows: readonly PageRow[] }
  | { readonly filter: Pairs; readonly count: number | undefined };

let models: ReadonlyMap<string, ModelInfo> = new Map();

export function setModels(list: readonly ModelInfo[]): void {
  models = new Map(list.map((model) => [model.name, model]));
}

export function modelNamed(name: string): ModelInfo | undefined {
  return models.get(name);
}

/** The path segment that names a row. */
export function idOf(model: ModelInfo, row: PageRow): string {
  return writeKey(model.key.map((name) => row[name]));
}

/** The fields that name a row to a person: its label, or both parts of a person's name. */
export function labelFields({ label, key, fields }: ModelInfo): string[] {
  if (label === undefined || key.includes(label)) return [];
  const parts = [/^(?:first|given)_?name$/i, /^(?:(?:last|family)_?|sur)name$/i]
    .flatMap((pattern) => fields.find(({ name, writeOnly }) => pattern.test(name) && !writeOnly)?.name ?? []);
  return parts.includes(label) ? parts : [label];
}

/** What a person would call a row. */
export function labelOf(model: ModelInfo, row: PageRow): string {
  const key = model.key.map((name) => row[name]).join(", ");
  const label = labelFields(model).map((name) => row[name] ?? "").join(" ").trim();
  return label || (model.key.includes(model.label ?? "") ? key : `${titleOf(model.name)} ${key}`);
}

/** A name in words: `InvoiceLine` and `invoice_line` are "Invoice line". */
export function titleOf(name: string): string {
  const words = name.replace(/(\p{Ll}|\d)(\p{Lu})/gu, "$1 $2").split(/[\s_]+/).filter(Boolean)
    .map((word) => /^(?:id|url)$/i.test(word) || word === word.toUpperCase() ? word.toUpperCase() : word.toLowerCase());
  return words.join(" ").replace(/^./u, (first) => first.toUpperCase()) || name;
}

/** The parameters that select some fields. Each is an item of its own, since a name may have a comma. */
export function selectQuery(names: readonly string[]): Pairs {
  return Array.from(new Set(names), (name) => ["api:select[]", name]);
}

export function rowsInWords(count: number): string {
  return `${count.toLocaleString()} ${count === 1 ? "row" : "rows"}`;
}

/** A request may have 20 conditions by default, and some are left for the filters. */
const SEARCH_CONDITIONS = 14;
const SEARCH_WORDS = 3;

function wordsOf(text: string): string[] {
  const words = text.trim().split(/\s+/);
  return words.length > SEARCH_WORDS ? [text.trim()] : words;
}

/** The fields in which a search for this text looks, where the model has no search index. */
export function searchedFields(model: ModelInfo, text: string): FieldInfo[] {
  const isNumber = /^\d{1,9}$/.test(text.trim());
  const isKey = ({ name, type }: FieldInfo): boolean => isNumber && type === "integer" && model.key.includes(name);
  const rank = (field: FieldInfo): number => Number(isKey(field) || field.name === model.label);
  return model.fields.filter((field) => field.filterable && (isKey(field) || field.type === "text" && !field.choices))
    .sort((a, b) => rank(b) - rank(a))
    .slice(0, Math.floor(SEARCH_CONDITIONS / wordsOf(text).length));
}

export function isSearchable(model: ModelInfo): boolean {
  return model.searchParameter !== undefined || searchedFields(model, "1").length > 0;
}

/** The parameters that find the rows with each word of a text in some field. */
export function searchQuery(model: ModelInfo, text: string): Pairs {
  if (text.trim() === "") return [];
  if (model.searchParameter) return [[model.searchParameter, text]];
  const fields = searchedFields(model, text);
  const $and = wordsOf(text).map((word) => ({
    $or: fields.map(({ name, type }) => ({ [name]: type === "text" ? { icontains: word } : Number(word) })),
  }));
  return [["api:conditions", JSON.stringify({ $and })]];
}
