import type { ConfigErrors } from "../support/config-errors.ts";
import type { ModelDefinition } from "./definition.ts";
import type { Entity } from "./entity.ts";
import { linkRelations } from "./links.ts";
import { readTable } from "./tables.ts";
import { linkTenants } from "./tenants.ts";
import { addVisibleFields } from "./visible-fields.ts";

/** Checks an API's models and links them. It throws all errors of a stage at once, since later stages depend on it. */
export function buildEntities(
  definitions: readonly ModelDefinition[],
  { limits, parameters }: Pick<Entity, "limits" | "parameters">,
  configErrors: ConfigErrors,
): Entity[] {
  const drafts = definitions.map((definition, index) => ({
    ...readTable(definition, index, limits, configErrors),
    parameters,
  }));
  const names = new Set<string>();
  const tables = new Map<string, string>();
  for (const { name, schema, table } of drafts) {
    const place = JSON.stringify([schema, table.toLowerCase()]);
    const owner = tables.get(place);
    if (names.has(name)) configErrors.add(name, "two models have this name; rename one");
    else if (owner) configErrors.add(name, `its table is also that of ${owner}; name another with the table option`);
    names.add(name);
    tables.set(place, name);
  }
  configErrors.throwIfAny();

  linkRelations(drafts, configErrors);
  linkTenants(drafts, configErrors);
  configErrors.throwIfAny();

  for (const draft of drafts) addVisibleFields(draft, configErrors);
  return drafts;
}
