import type { Field } from "../../core/model/field.ts";
import type { Source, Step, Values } from "../../core/store/store.ts";
import { literalDefault, type SearchField, searchFieldsOf, storedTokens } from "./fields.ts";

/** Gives a step the tokens of the text that it writes, so that one statement stores both. */
export function withTokens(step: Step): Step {
  if (step.kind !== "insert" && step.kind !== "update" && step.kind !== "check") return step;
  const fields = searchFieldsOf(step.entity);
  if (fields.length === 0) return step;
  const isNewRow = step.kind === "insert" || step.where === undefined;
  const values = valuesWithTokens(fields, step.values, isNewRow);
  if (step.kind !== "insert" || !step.onConflict) return { ...step, values };

  const { update, set } = step.onConflict;
  const updated = fields.filter(({ field }) => update.includes(field)).map(({ tokens }) => tokens);
  const onConflict = {
    ...step.onConflict,
    update: [...update, ...updated],
    set: set && valuesWithTokens(fields, set, false),
  };
  return { ...step, values, onConflict };
}

function valuesWithTokens(fields: readonly SearchField[], values: Values, isNewRow: boolean): Values {
  const sources = new Map(values.sources);
  for (const { field, tokens } of fields) {
    const source = values.sources.get(field);
    if (source || isNewRow) sources.set(tokens, tokensFrom(field, source ?? { from: "default" }));
  }
  return { ...values, sources };
}

function tokensFrom(field: Field, source: Source): Source {
  if (source.from === "value") return { from: "value", value: storedTokens(source.value) };
  if (source.from === "values") return { from: "values", values: source.values.map(storedTokens) };
  if (source.from === "default") return { from: "value", value: storedTokens(literalDefault(field) ?? null) };
  // Only the database knows this value, so the row waits for reindex().
  return { from: "value", value: null };
}
