import { BOOLEAN_FORMS, type BooleanForm } from "../core/model/field-type.ts";
import type { Query } from "./catalogue.ts";
import type { SampledColumn } from "./sqlite-columns.ts";
import { Assumptions, commonest, isIndexedInOneForm } from "./sqlite-forms.ts";
import type { Sample } from "./sqlite-types.ts";

/** Gives each boolean column the spelling that its owner uses, such as the `t` and `f` of Rails before 5.2. */
export async function learnBooleanForms(query: Query, all: readonly SampledColumn[]): Promise<string[]> {
  const columns = all.filter(({ column }) => column.type.kind === "boolean");
  const ownForm = ({ values, fallback }: SampledColumn): BooleanForm | undefined =>
    commonest(values.flatMap(formsOf)) ?? (fallback && formsOf(fallback)[0]);
  const usual = commonest(columns.flatMap((sampled) => ownForm(sampled) ?? [])) ?? "1/0";
  const assumptions = new Assumptions();
  for (const sampled of columns) {
    const form = ownForm(sampled) ?? usual;
    const seen = [...sampled.values, ...sampled.fallback ? [sampled.fallback] : []].flatMap(formsOf);
    if ([form, ...seen].every((each) => each === "1/0")) continue;
    if (seen.length === 0) assumptions.add(sampled, `booleans are written as ${form}, like the others in the database`);
    const isUniform = form !== "1/0" && seen.every((each) => each === form) &&
      await isIndexedInOneForm(query, sampled, (column) => `${column} in ('${form.replace("/", "', '")}')`);
    sampled.column.type = { kind: "boolean", form, mixed: !isUniform };
  }
  return assumptions.notes();
}

function formsOf({ text }: Sample): BooleanForm[] {
  return BOOLEAN_FORMS.filter((form) => form.split("/").includes(text));
}
