import * as v from "valibot";
import type { Link } from "../model/entity.ts";
import type { Field } from "../model/field.ts";
import type { FieldType } from "../model/field-type.ts";
import { ALWAYS, type CustomFilter, type Derivation, type Filter, type Hop, type Operand } from "./filter.ts";

/** The field of a derived operand. No model has it, so it is never mistaken for a key or an indexed column. */
function derivedField(type: FieldType, nullable: boolean): Field {
  return {
    name: "",
    index: -1,
    column: "",
    type,
    nullable,
    primary: false,
    unique: false,
    indexed: false,
    immutable: false,
    policy: "readOnly",
    generated: undefined,
    default: undefined,
    sqlDefault: undefined,
    schema: v.unknown(),
    parts: [],
  };
}

/**
 * An operand that is computed from another. `describe` is given that operand without its path, which the new one takes
 * over.
 */
export function derive(
  source: Operand,
  type: FieldType,
  describe: (of: Operand) => Derivation,
  nullable: boolean = source.field.nullable,
): Operand {
  return { path: source.path, field: derivedField(type, nullable), derived: describe({ ...source, path: [] }) };
}

/** The number of rows at the end of some links that pass a filter. */
export function countOfRelated(links: readonly Link[], where: Filter = ALWAYS): Operand {
  const hops = links.map((link, i) => ({ link, where: i === links.length - 1 ? where : ALWAYS }));
  return { path: [], field: derivedField({ kind: "integer" }, false), derived: { kind: "count", hops } };
}

/** The operand by which the rows that pass a filter come first. */
export function rankBy(filter: CustomFilter): Operand {
  return { path: [], field: derivedField({ kind: "integer" }, false), derived: { kind: "rank", filter } };
}

/** Every hop that an operand takes to other rows. */
export function hopsOf({ path, derived }: Operand): readonly Hop[] {
  if (!derived || derived.kind === "rank") return path;
  return [...path, ...derived.kind === "count" ? derived.hops : hopsOf(derived.of)];
}

/** Whether an operand can be null. */
export function isNullable({ path, field }: Operand): boolean {
  return field.nullable || path.length > 0;
}
