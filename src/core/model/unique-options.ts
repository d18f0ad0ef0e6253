import { A_BOOLEAN, type ConfigErrors, type OptionCheck } from "../support/config-errors.ts";
import { checksum } from "../support/text.ts";
import type { EntityDraft } from "./definition.ts";
import type { ExpressionIndex } from "./entity.ts";
import type { Field } from "./field.ts";
import type { UniqueOptions } from "./marks.ts";

/** What `unique()` takes. */
export const UNIQUE_OPTIONS: Readonly<Record<keyof UniqueOptions, OptionCheck>> = {
  ignoreCase: A_BOOLEAN,
  ignoreDeleted: A_BOOLEAN,
};

/** The start of the name of every {@link ExpressionIndex}, by which migrations know it as theirs. */
export const EXPRESSION_INDEX_PREFIX = "restmill_unique_";

/** Adds the index that the options of `unique()` ask for, if they ask for one. */
export function addExpressionIndex(
  draft: EntityDraft,
  fields: readonly Field[],
  { where, ignoreCase, ignoreDeleted }: UniqueOptions & { readonly where: string },
  configErrors: ConfigErrors,
): void {
  if (!ignoreCase && !ignoreDeleted) return;
  const folded = ignoreCase ? fields.filter(({ type }) => type.kind === "text") : [];
  const deletedAt = ignoreDeleted ? draft.fields.get(draft.definition.options.softDelete ?? "") : undefined;
  if (ignoreCase && folded.length === 0) configErrors.add(where, "ignoreCase is for text; remove it");
  if (ignoreDeleted && !deletedAt) configErrors.add(where, "ignoreDeleted needs the model's softDelete option");

  // A database describes such an index only as text, so its name stands for its whole definition.
  const words = [draft.table, ...fields.map(({ column }) => column)];
  const definition = JSON.stringify([words, folded.map(({ column }) => column), deletedAt?.column]);
  const name = `${EXPRESSION_INDEX_PREFIX}${words.join("_").replace(/\W/g, "").slice(0, 30)}_${checksum(definition)}`;
  if (draft.expressionIndexes.some((index) => index.name === name)) return;
  draft.expressionIndexes.push({ name, unique: true, fields, folded, deletedAt });
}

/** A field's value as an index compares it. */
export function indexedValue<Value>(index: ExpressionIndex | undefined, field: Field, value: Value): Value | string {
  if (typeof value !== "string" || !index?.folded.includes(field)) return value;
  return value.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
