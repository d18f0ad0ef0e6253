import type { ConfigErrors } from "../support/config-errors.ts";
import type { EntityDraft, ModelDefinition } from "./definition.ts";
import type { Entity } from "./entity.ts";
import { linkRelations } from "./links.ts";
import { checkSharedTable } from "./shared-tables.ts";
import { readTable } from "./tables.ts";
import { linkTenants } from "./tenants.ts";
import { addVisibleFields } from "./visible-fields.ts";

/** Checks an API's models and links them. It throws all errors of a stage at once, since later stages depend on it. */
export function buildEntities(
  definitions: readonly ModelDefinition[],
  { limits, parameters }: Pick<Entity, "limits" | "parameters">,
  configErrors: ConfigErrors,
): Entity[] {
  const drafts: EntityDraft[] = definitions.map((definition, index) => ({
    ...readTable(definition, index, limits, configErrors),
    parameters,
  }));
  const names = new Set<string>();
  const tables = new Map<string, EntityDraft>();
  for (const draft of drafts) {
    const { name, schema, table } = draft;
    const place = JSON.stringify([schema, table.toLowerCase()]);
    draft.tableOwner = tables.get(place);
    if (names.has(name)) configErrors.add(name, "two models have this name; rename one");
    names.add(name);
    tables.set(place, draft.tableOwner ?? draft);
  }
  configErrors.throwIfAny();

  linkRelations(drafts, configErrors);
  linkTenants(drafts, configErrors);
  for (const draft of drafts) if (draft.tableOwner) checkSharedTable(draft, draft.tableOwner, configErrors);
  configErrors.throwIfAny();

  for (const draft of drafts) addVisibleFields(draft, configErrors);
  return drafts;
}
