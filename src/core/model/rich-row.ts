import { isPlainObject } from "../support/objects.ts";
import type { Entity, VisibleFields } from "./entity.ts";
import type { Plain } from "./field-type.ts";
import { hasRichForm, toRich } from "./values.ts";

/** A row as application code sees it. */
export type RichRow = Record<string, unknown>;

/** A copy of a row, and of its included rows, with the values that application code expects. */
export function toRichRow(
  entity: Entity,
  row: Readonly<Record<string, Plain>>,
  visibleFieldsOf: (entity: Entity) => VisibleFields,
): RichRow {
  const { attributes } = visibleFieldsOf(entity);
  const rich: RichRow = { ...row };
  for (const [name, value] of Object.entries(row)) {
    const type = attributes.get(name)?.field.type;
    // A relation may have the name of its key, whose value it replaces where it is included.
    const target = entity.relations.get(name)?.target;
    if (target && Array.isArray(value)) {
      rich[name] = value.map((item) => isPlainObject(item) ? toRichRow(target, item, visibleFieldsOf) : item);
    } else if (target && isPlainObject(value)) rich[name] = toRichRow(target, value, visibleFieldsOf);
    else if (type && hasRichForm(type)) rich[name] = toRich(type, value);
  }
  return rich;
}
