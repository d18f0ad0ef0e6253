import type { Attribute, Entity } from "../model/entity.ts";
import { type Plain, reasonOf } from "../model/field-type.ts";
import { fromText } from "../model/values.ts";
import { BadRequestError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import { percentDecode } from "./url-value.ts";

/** Reads the path segment that names a row: the values of its address, joined by commas. */
export function readKey(entity: Entity, address: readonly Attribute[], segment: string): Plain[] {
  const refuse = (why: string): never => {
    throw new BadRequestError(`${show(segment)} cannot be the id of ${entity.name}: ${why}`, { code: "INVALID_ID" });
  };
  const parts = address.length > 1 ? segment.split(",") : [segment];
  if (parts.length !== address.length) {
    refuse(`Expected ${address.map(({ name }) => name).join(",")}, joined by commas that are not encoded`);
  }
  return address.map(({ field }, i) => {
    const text = percentDecode(parts[i]);
    try {
      return fromText(field.type, /^".*"$/s.test(text) ? text.slice(1, -1).replaceAll('""', '"') : text);
    } catch (error) {
      return refuse(reasonOf(error));
    }
  });
}
