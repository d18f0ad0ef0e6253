import { type FieldType, type Plain, ValueError } from "../model/field-type.ts";
import { itemSchemas, type JsonParts, scalarTypes, schemasAt } from "../model/json-members.ts";
import { fromText, toPlain } from "../model/values.ts";
import { isRounded } from "../support/json.ts";
import { show } from "../support/text.ts";
import { derive } from "./derived.ts";
import type { Operand } from "./filter.ts";
import { UrlValue } from "./url-value.ts";

/** A path is written into SQL, and so into the cache of statements. */
const MAX_PATH_LENGTH = 255;

const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;

/** A member of a JSON field. As a scalar type, it is null where it holds a value of another type. */
export function memberOf(source: Operand, keys: readonly string[], type: FieldType = { kind: "json" }): Operand {
  return derive(source, type, (of) => ({ kind: "member", of, keys }), true);
}

/** The same for a path that a caller gave. Throws a `ValueError` if the field's schema has no such member. */
export function readMember(source: Operand, dotted: string): Operand {
  const keys = String(toPlain({ kind: "text" }, dotted)).split(".");
  if (keys.includes("")) throw new ValueError(`The path ${show(dotted)} has a member with no name`);
  if (dotted.length > MAX_PATH_LENGTH) {
    throw new ValueError(`A path into JSON has at most ${MAX_PATH_LENGTH} characters`);
  }
  const member = memberOf(source, keys);
  schemasOf(member);
  return member;
}

function schemasOf({ field, derived }: Operand): JsonParts[] {
  const [{ name, parts }, keys] = derived?.kind === "member" ? [derived.of.field, derived.keys] : [field, []];
  return schemasAt(name, parts, keys);
}

/**
 * An operand as values that can be compared. A JSON member gives one for each scalar type that its schema allows, of
 * which at most one is not null in any row. A whole JSON field gives none.
 */
export function scalarsOf(operand: Operand): Operand[] {
  const { path, field, derived } = operand;
  if (field.type.kind !== "json") return [operand];
  if (derived?.kind !== "member") return [];
  return scalarTypes(schemasOf(operand)).map((type) => memberOf({ ...derived.of, path }, derived.keys, type));
}

/** The scalar types that the items of a list may have. There are none for an operand that is no such list. */
export function itemTypesOf(operand: Operand): FieldType[] {
  const { kind, items } = operand.field.type;
  const types = kind === "json" ? scalarTypes(itemSchemas(schemasOf(operand))) : [];
  return types.length > 0 && items && items.kind !== "json" ? [items] : types;
}

/** The kind of a JSON scalar. */
export function kindOf(value: unknown): string {
  return typeof value === "string" ? "text" : typeof value;
}

/** What an argument stands for where several types are possible. Text in a URL may also spell a number or a boolean. */
export function readScalars(types: readonly FieldType[], argument: unknown): Plain[] {
  const text = argument instanceof UrlValue ? argument.texts[0] : undefined;
  const fitting = types.filter(({ kind }) =>
    text === undefined ? kind === kindOf(argument) : kind === "text" || spells(kind, text)
  );
  if (fitting.length > 0) {
    return fitting.map((type) => text === undefined ? toPlain(type, argument) : fromText(type, text));
  }
  throw new ValueError(`Expected ${types.map(({ kind }) => kind).join(" or ")} but received ${show(text ?? argument)}`);
}

function spells(kind: FieldType["kind"], text: string): boolean {
  if (kind === "boolean") return text === "true" || text === "false";
  return JSON_NUMBER.test(text) && Number.isFinite(Number(text)) && !isRounded(text);
}
