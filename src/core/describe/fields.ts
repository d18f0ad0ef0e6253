import { type Entity, isUnique, type VisibleFields } from "../model/entity.ts";
import { type Field, isLeftToDatabase, isRequired } from "../model/field.ts";
import { type Json, optionsOf } from "../model/field-type.ts";
import { toPlain } from "../model/values.ts";
import type { FieldInfo } from "./model-info.ts";

/** What a caller may write of a model. */
export interface WriteRights {
  readonly create: boolean;
  readonly update: boolean;
}

/** The fields that a caller may read or write, in the model's order and then the flattened ones. */
export function describeFields(entity: Entity, visible: VisibleFields, rights: WriteRights): FieldInfo[] {
  const names = new Set([...entity.fields.keys(), ...visible.attributes.keys()]);
  return [...names].flatMap((name) => describeField(entity, visible, rights, name) ?? []);
}

function describeField(
  entity: Entity,
  visible: VisibleFields,
  rights: WriteRights,
  name: string,
): FieldInfo | undefined {
  const attribute = visible.attributes.get(name);
  const input = rights.create || rights.update ? visible.inputs.get(name) : undefined;
  const shown = attribute?.field ?? input?.via?.target.publicId ?? input?.field;
  if (!shown) return undefined;
  // A flattened field has no field of its own, and a foreign key may be shown as another model's public id.
  const own = entity.fields.get(name);
  const { type } = shown;
  const choices = optionsOf(type);
  const isKey = own !== undefined && (entity.key.includes(own) || entity.publicId === own);
  return {
    name,
    title: textOf(own ?? shown, "title"),
    description: textOf(own ?? shown, "description"),
    type: type.kind,
    nullable: own?.nullable ?? true,
    required: input !== undefined && isRequired(input.field),
    hasDefault: own !== undefined && (own.default !== undefined || isLeftToDatabase(own)),
    default: attribute && own === shown ? constantDefault(shown) : undefined,
    choices: choices.length > 0 ? choices : undefined,
    readOnly: !input,
    writeOnly: !attribute,
    immutable: isKey || own?.immutable === true,
    unique: own !== undefined && isUnique(entity, [own]),
    filterable: attribute !== undefined && (visible.filterable?.has(name) ?? true),
    sortable: attribute !== undefined && type.kind !== "json" && (visible.sortable?.has(name) ?? true),
    ...type.kind === "text" && textChecksOf(shown),
    ...type.kind === "decimal" && !type.free && { precision: type.precision, scale: type.scale },
  };
}

function textOf({ parts }: Field, kind: "title" | "description"): string | undefined {
  const text: unknown = Reflect.get(parts.findLast(({ type }) => type === kind) ?? {}, kind);
  return typeof text === "string" ? text : undefined;
}

function textChecksOf({ parts }: Field): Pick<FieldInfo, "maxLength" | "format"> {
  const most = parts.find(({ type }) => type === "max_length")?.requirement;
  const format = (["email", "url"] as const).find((name) => parts.some(({ type }) => type === name));
  return { maxLength: typeof most === "number" ? most : undefined, format };
}

function constantDefault({ type, default: given }: Field): Json | undefined {
  if (given === undefined || given === null || typeof given === "function") return undefined;
  try {
    return toPlain(type, given);
  } catch {
    // It is the input of a transform, and not a value that a row could hold.
    return undefined;
  }
}

/** Names that stand for a row, the best first. */
const LABEL_NAMES = [
  /^(?:name|full_?name|display_?name|user_?name)$/i,
  // A person's title is that of their job.
  /^(?:last_?name|surname)$/i,
  /^(?:title|label|subject)$/i,
  /(?:name|title)$/i,
  /^(?:email|slug|code|number|sku)$/i,
];

/** The text field that best names a row. Foreign keys and choices are shared by many rows, so they name none. */
export function labelOf(entity: Entity, fields: readonly FieldInfo[]): string | undefined {
  const foreign = new Set(entity.references.flatMap(({ from }) => from.map(({ name }) => name)));
  const texts = fields.filter(({ name, type, writeOnly, choices }) =>
    type === "text" && !writeOnly && !choices && entity.fields.has(name) && !foreign.has(name)
  );
  const named = LABEL_NAMES.flatMap((pattern) => texts.filter(({ name }) => pattern.test(name)));
  return (named[0] ?? texts.find(({ nullable, immutable }) => !nullable && !immutable))?.name;
}
