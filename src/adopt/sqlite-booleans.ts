import { BOOLEAN_FORMS, type BooleanForm } from "../core/model/field-type.ts";
import type { CatalogueQuery } from "./catalogue.ts";
import type { SampledColumn } from "./sqlite-columns.ts";
import { Assumptions, commonest, isIndexedInOneForm } from "./sqlite-forms.ts";
import type { Sample } from "./sqlite-types.ts";

/** Gives each boolean column the format that the application uses, such as the `t` and `f` of Rails before 5.2. */
export async function learnBooleanForms(query: CatalogueQuery, all: readonly SampledColumn[]): Promise<string[]> {
  const columns = all.filter(({ column }) => column.type.kind === "boolean");
  const ownForm = ({ values, defaultValue }: SampledColumn): BooleanForm | undefined =>
    commonest(values.flatMap(formsOf)) ?? (defaultValue && formsOf(defaultValue)[0]);
  const usual = commonest(columns.flatMap((sampled) => ownForm(sampled) ?? [])) ?? "1/0";
  const assumptions = new Assumptions();
  for (const sampled of columns) {
    const form = ownForm(sampled) ?? usual;
    const seen = [...sampled.values, ...sampled.defaultValue ? [sampled.defaultValue] : []].flatMap(formsOf);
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
