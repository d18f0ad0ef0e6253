import type { Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import { checkValues, type Given } from "../model/validate.ts";
import { equals, type Filter, own } from "../query/filter.ts";
import type { Source } from "../store/store.ts";
import { type Issue, ValidationError } from "../support/errors.ts";
import { missingRowError } from "./constraints.ts";
import type { Work } from "./work.ts";

/** Checks values, and throws if they or the `issues` found so far are at fault. Gives what to write. */
export async function sourcesOf(work: Work, given: Iterable<Given>, issues: Issue[]): Promise<Map<Field, Source>> {
  const checked = await checkValues(given, issues);
  if (issues.length > 0) throw new ValidationError(issues);
  const sources = new Map<Field, Source>();
  for (const { field, via, value } of checked) {
    if (!via) {
      sources.set(field, { from: "value", value });
      continue;
    }
    // A public id that names no row would otherwise be written as null.
    const where = equals(own(via.target.publicId!), value);
    work.add({ kind: "count", entity: via.target, where, expect: { min: 1 } }, {
      "too-few": () => missingRowError(work.session, via),
    });
    for (const entry of referring(via, where)) sources.set(...entry);
  }
  return sources;
}

/** The values that make a foreign key refer to the one row of its target that passes a filter. */
export function referring({ from, target, to }: Link, where: Filter): Map<Field, Source> {
  return new Map(from.map((field, i) => [field, { from: "lookup", entity: target, field: to[i], where }]));
}
