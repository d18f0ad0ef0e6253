import type { ConfigErrors } from "../support/config-errors.ts";
import { checksum } from "../support/text.ts";
import { type EntityDraft, fieldsNamed } from "./definition.ts";
import type { JsonIndex } from "./entity.ts";
import type { Field } from "./field.ts";
import { type FieldType, reasonOf, ValueError } from "./field-type.ts";
import { SCALAR_TYPES, scalarTypes, schemasAt } from "./json-members.ts";

/** The start of the name of every index on a path into JSON, by which migrations know it as theirs. */
export const JSON_INDEX_PREFIX = "restmill_json_";

interface IndexPart {
  readonly field: Field;
  readonly keys: readonly string[];
  /** For a path: each type that the member can have. */
  readonly types: readonly FieldType[];
}

/** Adds the indexes for a list of names if one of them is a path into JSON, and returns whether one is. */
export function addJsonIndexes(draft: EntityDraft, names: readonly string[], configErrors: ConfigErrors): boolean {
  const where = `${draft.name} indexes`;
  const isPath = (name: string): boolean =>
    !draft.fields.has(name) && draft.fields.get(String(name).split(".")[0])?.type.kind === "json";
  if (!Array.isArray(names) || !names.some(isPath)) return false;

  const parts: IndexPart[] = [];
  for (const dotted of names) {
    const [name, ...keys] = isPath(dotted) ? dotted.split(".") : [dotted];
    const [field] = fieldsNamed(draft, [name], where, configErrors) ?? [];
    if (!field) return true;
    try {
      const types = keys.length > 0 ? scalarTypes(schemasAt(name, field.parts, keys)) : [];
      if (field.type.kind === "json" && (types.length === 0 || field.type.items)) {
        throw new ValueError(
          `${dotted} holds JSON, which cannot be indexed; name a string, number or boolean within it`,
        );
      }
      parts.push({ field, keys, types });
    } catch (error) {
      configErrors.add(where, reasonOf(error));
      return true;
    }
  }

  // A filter tests a member as one type, so each type needs its own index. A boolean gets one only by its schema.
  for (const chosen of SCALAR_TYPES.slice(1)) {
    const terms = parts.map(({ field, keys, types }): JsonIndex["terms"][number] => {
      const type = types.find(({ kind }) => kind === chosen.kind) ?? types.at(-1);
      return type ? { field, member: { keys, type } } : { field };
    });
    // A database describes such an index only as text, so its name stands for its whole definition.
    const definition = JSON.stringify([
      draft.table,
      terms.map(({ field, member }) => [field.column, member?.keys, member?.type.kind]),
    ]);
    const words = [draft.table, ...parts.flatMap(({ field, keys }) => [field.column, ...keys])];
    const name = `${JSON_INDEX_PREFIX}${words.join("_").replace(/\W/g, "").slice(0, 30)}_${checksum(definition)}`;
    if (draft.jsonIndexes.some((index) => index.name === name)) continue;
    draft.jsonIndexes.push({ name, unique: false, fields: parts.map(({ field }) => field), terms });
  }
  return true;
}
