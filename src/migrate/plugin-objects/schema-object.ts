import { MAX_NAME_BYTES } from "../../core/model/tables.ts";
import type { SchemaObject, SchemaObjectOptions } from "../../core/store/plugin-schema.ts";
import { A_BOOLEAN, ConfigErrors, type OptionCheck } from "../../core/support/config-errors.ts";
import { byteLength, show } from "../../core/support/text.ts";
import { planAuto } from "./auto.ts";

const isText = (value: unknown): value is string => typeof value === "string" && value.trim() !== "";

const COMMON: Record<string, OptionCheck> = {
  kind: {
    expects: '"column", "index", "trigger", "function" or "table"',
    accepts: (value) => typeof value === "string" && Object.hasOwn(BY_KIND, value),
  },
  name: {
    expects: `a name of at most ${MAX_NAME_BYTES} bytes, such as dialect.name() returns`,
    accepts: (value) => isText(value) && byteLength(value) <= MAX_NAME_BYTES,
  },
  definition: { expects: "SQL text", accepts: isText },
};

const WITH_DATA: Record<string, OptionCheck> = {
  fill: { expects: "a list of SQL statements", accepts: (value) => Array.isArray(value) && value.every(isText) },
  derived: A_BOOLEAN,
};

const BY_KIND: Record<SchemaObjectOptions["kind"], Record<string, OptionCheck>> = {
  column: WITH_DATA,
  index: { unique: A_BOOLEAN },
  trigger: {},
  function: {},
  table: WITH_DATA,
};

/**
 * Describes a column, index, trigger, function or table, for a plugin's `schema` to return.
 *
 * ```ts
 * schemaObject({ kind: "index", name: "posts_by_title", definition: "(lower(title))" });
 * ```
 */
export function schemaObject(options: SchemaObjectOptions): SchemaObject {
  const where = `schemaObject ${show(options?.name)}`;
  ConfigErrors.requireOptions(where, options, { ...COMMON, ...BY_KIND[options?.kind] });
  for (const required of ["kind", "name", "definition"] as const) {
    if (options[required] === undefined) throw new TypeError(`${where} needs a ${required}`);
  }
  return { ...options, planAuto };
}
