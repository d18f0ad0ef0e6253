import { writeKey } from "../../core/query/key-text.ts";
import type { Resource } from "../../core/routes/resource.ts";
import { BadRequestError, MethodNotAllowedError } from "../../core/support/errors.ts";
import { isPlainObject } from "../../core/support/objects.ts";
import { show } from "../../core/support/text.ts";
import {
  largestFields,
  resourceOf,
  type RouteBody,
  send,
  sizeOf,
  type ToolAnswer,
  type ToolCall,
} from "./tool-call.ts";

/** Adds one row. */
export async function create(call: ToolCall): Promise<ToolAnswer> {
  const path = encodeURI(resourceOf(call).path);
  return written(call, await send(call, { method: "POST", path, body: valuesOf(call) }));
}

/** Changes some fields of one row. */
export async function update(call: ToolCall): Promise<ToolAnswer> {
  return written(call, await send(call, { method: "PATCH", path: rowPath(call), body: valuesOf(call) }));
}

/** Deletes one row. */
export async function remove(call: ToolCall): Promise<ToolAnswer> {
  return written(call, await send(call, { method: "DELETE", path: rowPath(call) }));
}

function valuesOf({ input: { values } }: ToolCall): object {
  if (isPlainObject(values)) return values;
  throw new BadRequestError(`values must be an object with the fields of one row, not ${show(values)}`);
}

/** The path of the row that a call names. No id can make it the path of another route. */
function rowPath(call: ToolCall): string {
  const resource = resourceOf(call);
  const texts = keyTextsOf(resource, call.input.id);
  const list = encodeURI(resource.path);
  const segment = writeKey(texts);
  if (call.host.engine.router().find(`${list}/${segment}`)?.segments[0] === segment) return `${list}/${segment}`;
  // A route of a plugin or of the application has this word in its path. In quotes it is read as a key.
  return `${list}/${texts.map((text) => encodeURIComponent(`"${text.replaceAll('"', '""')}"`)).join(",")}`;
}

/** An id is a value, or for any key an object of its fields or a list of their values. */
function keyTextsOf({ entity }: Resource, id: unknown): string[] {
  const names = entity.exposed.address.map(({ name }) => name);
  if (names.length === 0) throw new MethodNotAllowedError(`${entity.name} has no key to name a row by`, []);
  const values = isPlainObject(id) ? names.map((name) => id[name]) : [id].flat();
  const count = isPlainObject(id) ? Object.keys(id).length : values.length;
  if (count === names.length && values.every(isKeyValue)) return values.map(String);

  const form = names.length === 1 ? `the value of ${names[0]}` : `an object with ${names.join(" and ")}`;
  const advice = values.some((value) => typeof value === "number" && !isKeyValue(value))
    ? "; pass a number this large as a string"
    : `, not ${show(id)}`;
  throw new BadRequestError(`The id of ${entity.name} must be ${form}${advice}`, { code: "INVALID_ID" });
}

/** A number beyond the safe range may have been rounded to the key of another row. */
function isKeyValue(value: unknown): boolean {
  if (typeof value === "string") return value.isWellFormed();
  return typeof value === "boolean" || (typeof value === "number" && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
}

/** A write has happened by now, so an answer that is too large loses fields and is no error. */
function written({ settings: { maxBytes } }: ToolCall, body: RouteBody): ToolAnswer {
  if (sizeOf(body) <= maxBytes) return { body };
  const data = isPlainObject(body.data) ? { ...body.data } : {};
  const omitted: string[] = [];
  for (const name of largestFields(data)) {
    if (sizeOf({ data, meta: { omitted } }) <= maxBytes) break;
    delete data[name];
    omitted.push(name);
  }
  return {
    body: { data, meta: { omitted } },
    note: `The write succeeded. A result holds at most ${maxBytes} bytes, so the fields in meta.omitted are not shown.`,
  };
}
