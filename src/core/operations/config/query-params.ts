import type { Entity } from "../../model/entity.ts";
import { type Field, isRequired, readFields } from "../../model/field.ts";
import { type Plain, ValueError } from "../../model/field-type.ts";
import { itemTypeOf } from "../../model/inspect.ts";
import type { Entries, RowOf } from "../../model/row-types.ts";
import { checkValue } from "../../model/validate.ts";
import { fromText, toRich } from "../../model/values.ts";
import { keyOfParameter, pairsOf } from "../../query/parse-url.ts";
import { withoutItemMark } from "../../query/url-filter.ts";
import { ConfigErrors } from "../../support/config-errors.ts";
import { InvalidQueryError, type Issue } from "../../support/errors.ts";
import { isPlainObject, once } from "../../support/objects.ts";

/** A model's own query parameters. The value carries its own code, so that a bundle has it only if it is used. */
export interface QueryParams<Values = Record<string, unknown>> {
  /** Only for the type checker. */
  readonly "~values"?: Values;
  /** @internal */
  readonly fields: readonly Field[];
  /** @internal Reports each name that already has a meaning in the model's URLs. */
  check(entity: Entity, configErrors: ConfigErrors): void;
  /** @internal Notes a caller's query string. The function validates it, and removes these parameters from another. */
  open(caller: object, search: string): (search: string) => string;
  /** @internal The values in a caller's query string, or the defaults if none was noted. */
  valuesFor(caller: object): Values;
}

/**
 * Declares query parameters for a model's `queryParams` option. Its hooks read them as `ctx.queryParams`.
 *
 * ```ts
 * queryParams({ archived: v.optional(v.boolean(), false) });
 * ```
 */
export function queryParams<Params extends Entries>(entries: Params): QueryParams<RowOf<Params>>;
export function queryParams(entries: Entries): QueryParams {
  const fields = readParams(entries);
  const byCaller = new WeakMap<object, () => Record<string, unknown>>();
  return {
    fields,
    check({ name: model, trusted, relations, parameters }, configErrors) {
      for (const { name } of fields) {
        if (![trusted.attributes, relations, parameters].some((names) => names.has(name))) continue;
        configErrors.add(`${model} queryParams.${name}`, "a filter has this name already; choose another");
      }
    },
    open(caller, sent) {
      const values = once(() => valuesIn(fields, sent));
      byCaller.set(caller, values);
      return (search) => {
        values();
        const others = [...pairsOf(search)].filter(([name]) => !Object.hasOwn(entries, withoutItemMark(name)));
        return others.map(([, , raw]) => raw).join("&");
      };
    },
    valuesFor: (caller) => byCaller.get(caller)?.() ?? valuesIn(fields, ""),
  };
}

function readParams(entries: Entries): Field[] {
  if (!isPlainObject(entries) || entries.kind as unknown === "schema") {
    throw new TypeError("queryParams() takes an object of Valibot schemas; of an object schema, pass its .entries");
  }
  const configErrors = new ConfigErrors();
  const fields = readFields("queryParams", entries, configErrors);
  for (const field of fields) {
    const problem = problemOf(field);
    if (problem) configErrors.add(`queryParams.${field.name}`, problem);
  }
  configErrors.throwIfAny();
  return fields;
}

function problemOf(field: Field): string | undefined {
  if (!/^[\w-]+$/.test(field.name)) return "choose a name of letters, digits, _ and -";
  if (keyOfParameter(field.name) || field.name === "where") return "this is a built-in parameter; choose another name";
  if (isRequired(field)) return "hooks also run for requests that cannot give it; wrap it in v.optional()";
  if (field.schema.async) return "its schema cannot be async; do that check in a hook";
  if (field.type.kind === "json" && !itemTypeOf(field.parts)) return "a URL can hold only a value or a list of values";
  return undefined;
}

function valuesIn(fields: readonly Field[], search: string): Record<string, unknown> {
  const sent = Map.groupBy(pairsOf(search), ([name]) => withoutItemMark(name));
  return Object.fromEntries(fields.map((field) => {
    const texts = sent.get(field.name)?.map(([, text]) => text);
    try {
      return [field.name, validated(field, texts && fromTexts(field, texts))];
    } catch (error) {
      throw error instanceof ValueError ? new InvalidQueryError(`${field.name}: ${error.message}`) : error;
    }
  }));
}

function fromTexts({ type, parts }: Field, texts: readonly string[]): Plain {
  const itemType = type.kind === "json" && itemTypeOf(parts);
  if (itemType) return texts.map((text) => fromText(itemType, text));
  if (texts.length > 1) throw new ValueError("Expected one value but received several");
  return fromText(type, texts[0]);
}

function validated(field: Field, value: Plain | undefined): unknown {
  const issues: Issue[] = [];
  const checked = checkValue({ field, value }, issues, true);
  if (checked instanceof Promise) throw new TypeError(`The default of queryParams.${field.name} cannot be async`);
  if (!checked) throw new ValueError(issues[0].message);
  return checked.value === null ? null : toRich(field.type, checked.value);
}
