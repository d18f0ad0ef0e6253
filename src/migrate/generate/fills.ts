import type { Field } from "../../core/model/field.ts";
import { didYouMean, show } from "../../core/support/text.ts";
import { defaultOf, type SchemaDialect } from "../ddl.ts";
import type { MigrationPlan } from "./plan.ts";

/** SQL for the value that existing rows get in a column that is new, or that may no longer be null. */
export type Fills = ReadonlyMap<Field, string>;

/** Matches the `--fill` expressions to the plan's columns, and lists the columns that need one and have none. */
export function fillsFor(
  { altered }: MigrationPlan,
  given: Readonly<Record<string, string>>,
  { dialect, randomUuid, picklists }: { dialect: SchemaDialect; randomUuid: string; picklists: readonly string[] },
): { fills: Fills; unfilled: string[] } {
  const fills = new Map<Field, string>();
  const [known, unfilled]: string[][] = [[...picklists], []];
  for (const { entity, added, changed } of altered) {
    const tightened = changed.filter(({ field, nullability }) => nullability && !field.nullable);
    for (const field of [...added, ...tightened.map((change) => change.field)]) {
      if (field.generated === "serial") continue;
      const name = `${entity.table}.${field.column}`;
      const isNew = added.includes(field);
      const isReference = entity.references.some(({ from }) => from.includes(field));
      known.push(name);
      if (Object.hasOwn(given, name)) fills.set(field, given[name]);
      else if (isNew && (field.nullable || defaultOf(field, dialect))) continue;
      else if (isNew && makesUuid(field) && !isReference) fills.set(field, randomUuid);
      else unfilled.push(name);
    }
  }
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown === undefined) return { fills, unfilled };
  throw new Error(
    `--fill takes a column that is new, no longer nullable or has lost an option, not ${show(unknown)}` +
      didYouMean(unknown, known),
  );
}

function makesUuid(field: Field): boolean {
  return field.type.kind === "uuid" && typeof field.default === "function";
}
