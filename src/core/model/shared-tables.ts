import type { ConfigErrors } from "../support/config-errors.ts";
import type { EntityDraft } from "./definition.ts";
import type { Field } from "./field.ts";

/** Reports where a model and the owner of its table disagree. Migrations see only the owner. */
export function checkSharedTable(draft: EntityDraft, owner: EntityDraft, configErrors: ConfigErrors): void {
  const [own, others] = [partsOf(draft), partsOf(owner)];
  const part = [...own.keys(), ...others.keys()].find((name) => own.get(name) !== others.get(name));
  if (!part && draft.definition.options.database === owner.definition.options.database) return;
  configErrors.add(
    draft.name,
    `its table is also that of ${owner.name}, but they differ in the ${part ?? "database"}; ` +
      "declare that alike in both, or name another with the table option",
  );
}

/** What a model says of its table, as comparable text by the name of each part. */
function partsOf(draft: EntityDraft): Map<string, string> {
  const parts = new Map<string, string>();
  const add = (name: string, ...facts: unknown[]): unknown => parts.set(name, JSON.stringify(facts));
  const columns = (fields: readonly Field[]): string[] => fields.map(({ column }) => column);
  add("table", draft.table, draft.external);
  add("key", columns(draft.key));
  add("tenant", draft.tenant?.column);
  for (const { column, type, nullable, generated, per, sqlDefault } of draft.fields.values()) {
    add(`column ${column}`, type, nullable, generated, per, sqlDefault);
  }
  for (const { fields, unique } of draft.indexes) add(`${unique ? "unique " : ""}index on ${columns(fields)}`);
  for (const { name } of [...draft.expressionIndexes, ...draft.jsonIndexes]) add(`index ${name}`);
  for (const { link, onDelete } of draft.foreignKeys) {
    add(`belongsTo over ${columns(link.from)}`, link.target.table, columns(link.to), onDelete);
  }
  // A relation with no constraint keeps only its own target's writes within the tenant.
  for (const { from } of draft.tenantKeys.keys()) add(`relation over ${columns(from)}`);
  return parts;
}
