// What Mongoose makes of the paths and values in a request.
import type { StyledModel } from "../core/http/style.ts";
import type { Field } from "../core/model/field.ts";
import { ValueError } from "../core/model/field-type.ts";
import { EXPLICIT_MERGE } from "../core/model/merge-patch.ts";
import { type Operand, own } from "../core/query/filter.ts";
import { itemTypesOf, readMember, scalarsOf } from "../core/query/json-paths.ts";
import { BadRequestError } from "../core/support/errors.ts";
import { isRounded } from "../core/support/json.ts";
import { isPlainObject, toList } from "../core/support/objects.ts";
import { show } from "../core/support/text.ts";

const MAX_STEPS = 32;

function fieldOf(model: StyledModel, name: string): Field | undefined {
  return model.typeOf(name) && model.entity.exposed.attributes.get(name)?.field;
}

/** The field or JSON member that a dotted path names, through any relations. A hidden one is as a missing one. */
export function operandAt(model: StyledModel, path: string, steps = 0): Operand | undefined {
  const field = fieldOf(model, path);
  if (field) return own(field);
  const dot = path.indexOf(".");
  if (dot < 0 || steps > MAX_STEPS) return undefined;
  const [head, rest] = [path.slice(0, dot), path.slice(dot + 1)];
  const [related, outer] = [model.related(head), fieldOf(model, head)];
  return related ? operandAt(related, rest, steps + 1) : outer && memberOf(own(outer), rest);
}

function memberOf({ field, derived }: Operand, key: string): Operand | undefined {
  if (field.type.kind !== "json") return undefined;
  try {
    return derived?.kind === "member"
      ? readMember(derived.of, [...derived.keys, key].join("."))
      : readMember(own(field), key);
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

/** Whether an operand's schema makes it a list of scalars, and nothing else. */
export function isList(operand: Operand): boolean {
  const isUntyped = !operand.derived && operand.field.parts[0].type !== "array";
  return !isUntyped && itemTypesOf(operand).length > 0 && scalarsOf(operand).length === 0;
}

/** A value, or each of a list of them, with text read as the number, boolean or day that the operand takes. */
export function cast(operand: Operand, value: unknown): unknown {
  const types = isList(operand) ? itemTypesOf(operand) : scalarsOf(operand).map(({ field }) => field.type);
  if (types.length !== 1) return value;
  const [{ kind, wide }] = types;
  function castText(text: unknown): unknown {
    if (typeof text !== "string") return text;
    if (kind === "boolean") return text === "true" || text === "false" ? text === "true" : text;
    if (kind === "timestamp") return /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text;
    const isNumber = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(text) && !isRounded(text) && Number.isFinite(Number(text));
    return (kind === "number" || kind === "integer") && !wide && isNumber ? Number(text) : text;
  }
  return Array.isArray(value) ? value.map(castText) : castText(value);
}

function castWithin(operand: Operand | undefined, value: unknown): unknown {
  if (!operand) return value;
  if (!isPlainObject(value)) return cast(operand, value);
  return Object.fromEntries(
    Object.entries(value).map(([key, member]) => {
      const isOperator = key === "$inc" || key === "$push" || key === "$pull";
      return [key, castWithin(isOperator ? operand : key.includes(".") ? undefined : memberOf(operand, key), member)];
    }),
  );
}

/** A body with its values cast, and its dotted paths nested. In an update, these change only the members that they name. */
export function documentOf(model: StyledModel, sent: unknown, isUpdate: boolean): unknown {
  if (!isPlainObject(sent)) return sent;
  const { inputs } = model.entity.exposed;
  const body = new Map<string, unknown>();
  const nested = new Map<string, Record<string, unknown>>();
  for (const [path, value] of Object.entries(sent)) {
    const [name, ...keys] = path.split(".");
    if (keys.length === 0 || inputs.has(path) || model.typeOf(path) || model.typeOf(name) !== "json") {
      body.set(path, value);
    } else {
      if (Object.hasOwn(sent, name)) throw changedTwice();
      if (isUpdate && isPlainObject(value)) {
        throw new BadRequestError(
          `${show(path)} cannot take an object; give each member by its path, or all of ${name}`,
        );
      }
      const members = nested.get(name) ?? {};
      nested.set(name, members);
      setAt(members, keys, value);
    }
  }
  return Object.fromEntries([...body, ...nested].map(([name, given]) => {
    const input = inputs.get(name);
    const field = input?.via?.target.publicId ?? input?.field;
    // A schema that begins with text converts it in its own way.
    const value = field && field.parts[0].type !== "string" ? castWithin(own(field), given) : given;
    return [name, isUpdate && nested.has(name) ? { $merge: value, [EXPLICIT_MERGE]: true } : value];
  }));
}

function setAt(object: Record<string, unknown>, keys: readonly string[], value: unknown): void {
  if (keys.length > MAX_STEPS || keys.some((key) => key === "" || key === "__proto__")) {
    throw new BadRequestError(`${show(keys.join("."))} is not a path that can be written`);
  }
  const [key, ...rest] = keys;
  const isTaken = Object.hasOwn(object, key);
  if (rest.length === 0 && !isTaken) return void (object[key] = value);
  const inner = isTaken ? object[key] : object[key] = {};
  if (rest.length === 0 || !isPlainObject(inner)) throw changedTwice();
  setAt(inner, rest, value);
}

/** `$push` and `$pull` take one item or a list, and stand within a field or around several. */
export function withListChanges(sent: unknown): unknown {
  if (!isPlainObject(sent)) return sent;
  const entries = Object.entries(sent).flatMap(([name, value]): [string, unknown][] => {
    if (!isPlainObject(value)) return [[name, value]];
    if (name === "$push" || name === "$pull") {
      return Object.entries(value).map(([field, items]) => [field, { [name]: toList(items) }]);
    }
    const operator = ["$push", "$pull"].find((each) => each in value);
    return [[name, operator ? { ...value, [operator]: toList(value[operator]) } : value]];
  });
  const body = Object.fromEntries(entries);
  if (Object.keys(body).length < entries.length) throw changedTwice();
  return body;
}

function changedTwice(): Error {
  return new BadRequestError("A body can change each field in only one way");
}
