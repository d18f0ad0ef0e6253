import type { ConfigErrors } from "../support/config-errors.ts";
import { type EntityDraft, fieldsNamed } from "./definition.ts";
import { type Field, isLeftToDatabase } from "./field.ts";
import { addIndex } from "./tables.ts";

const GROUP_KINDS = ["integer", "bigint", "text", "uuid"];

/** Checks a `sequence()` field, and adds it to its table with its unique index. */
export function addSequence(draft: EntityDraft, field: Field, configErrors: ConfigErrors): void {
  const where = `${draft.name}.${field.name}`;
  const [per] = field.per ? fieldsNamed(draft, [field.per], where, configErrors) ?? [] : [];
  if (draft.key.includes(field)) configErrors.add(where, "a sequence cannot be part of the key; add id: serial()");
  if (per && (per.nullable || isLeftToDatabase(per) || !GROUP_KINDS.includes(per.type.kind))) {
    configErrors.add(where, "per must name an integer, text or UUID that every new row is given");
  }
  draft.sequences.push({ field, per });
  addIndex(draft, per ? [per, field] : [field], true);
}
