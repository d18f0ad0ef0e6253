import type { Field } from "../model/field.ts";
import type { Row } from "../store/store.ts";
import { fingerprint } from "../support/text.ts";
import type { Job } from "./job.ts";

/** The entity's own fields that the caller sees. */
export function seenFields({ entity, face }: Job): Field[] {
  return [...entity.fields.values()].filter(({ name }) => face.attributes.has(name));
}

/** A hash of the fields that the caller sees, if the row has them all. A hidden field's change does not show in it. */
export function versionOf(job: Job, row: Row): string | undefined {
  if (!job.session.incoming) return undefined;
  const seen: Row = {};
  for (const { name } of seenFields(job)) {
    if (!Object.hasOwn(row, name)) return undefined;
    seen[name] = row[name];
  }
  return fingerprint(JSON.stringify(seen));
}
