import { type Entity, type FilterParameter, parameterNamed } from "../model/entity.ts";
import { type FieldType, type Plain, reasonOf, ValueError } from "../model/field-type.ts";
import { checkLimit } from "../model/limits.ts";
import { fromText, toPlain } from "../model/values.ts";
import { InvalidQueryError } from "../support/errors.ts";
import { isPlainObject } from "../support/objects.ts";
import { didYouMean, show } from "../support/text.ts";
import { COUNT, hasCounts } from "./counts.ts";
import {
  ALWAYS,
  and,
  equals,
  type Filter,
  isCustomFilter,
  not,
  ofRelated,
  type Operand,
  operandOf,
  or,
  some,
} from "./filter.ts";
import { itemTypesOf, kindOf, readScalars, scalarsOf } from "./json-paths.ts";
import { type Operator, OPERATORS } from "./operators.ts";
import { type PathEnd, resolvePath } from "./paths.ts";
import type { QueryContext } from "./query.ts";
import { parsePattern, sizeOf } from "./regex/parse.ts";
import { UrlValue } from "./url-value.ts";

const TEXT: FieldType = { kind: "text" };
const BOOLEAN: FieldType = { kind: "boolean" };

/** How far into a filter the parser is. */
interface Depth {
  readonly nesting: number;
  readonly relations: number;
}

/** Reads the filters of one request into the filter tree, and counts their conditions together. */
export class FilterParser {
  readonly #queryContext: QueryContext;
  #conditions = 0;
  #regexParts = 0;
  #foldedLetters = 0;

  constructor(queryContext: QueryContext) {
    this.#queryContext = queryContext;
  }

  /** Reads a filter in the form of the search body. Values from a URL come as `UrlValue`. */
  parse(entity: Entity, input: unknown): Filter {
    return this.#filter(entity, input, { nesting: 0, relations: 0 });
  }

  #filter(entity: Entity, input: unknown, depth: Depth): Filter {
    // JSON and URLs can hold neither of these, so only code gets here.
    if (typeof input === "function" || isKyselyExpression(input)) return { type: "expression", expression: input };
    if (!isPlainObject(input)) {
      throw new InvalidQueryError(`A filter on ${entity.name} must be an object of conditions, not ${shown(input)}`);
    }
    const entries = Object.entries(input);
    if (entries.length > 0) return and(...entries.map(([key, value]) => this.#entry(entity, key, value, depth)));
    if (depth.nesting + depth.relations > 0) this.#count();
    return ALWAYS;
  }

  #entry(entity: Entity, key: string, value: unknown, depth: Depth): Filter {
    if (value === undefined) throw undefinedError(entity, key);
    const logic = key.length <= 4 && /^\$?(and|or|not)$/.exec(key)?.[1];
    if (logic && !this.#queryContext.visibleFieldsOf(entity).attributes.has(key)) {
      return this.#logic(entity, logic, value, depth);
    }

    const parameter = parameterNamed(entity, this.#queryContext.visibleFieldsOf(entity), key);
    if (parameter) return this.#parameter(entity, parameter, textOf(key, value), depth);

    if (key === COUNT && isPlainObject(value) && hasCounts(this.#queryContext.visibleFieldsOf(entity))) {
      const counts = Object.entries(value).map(([name, inner]) => this.#entry(entity, `${key}.${name}`, inner, depth));
      if (counts.length > 0) return and(...counts);
    }

    let { relations, attribute } = resolvePath(entity, key, this.#queryContext, "filterable");
    if (attribute && isNestedFilter(value)) {
      const namesake = this.#queryContext.visibleFieldsOf(relations.at(-1)?.target ?? entity).relations.get(
        attribute.name,
      );
      if (namesake) [relations, attribute] = [[...relations, namesake], undefined];
    }
    const deeper = { ...depth, relations: depth.relations + relations.length };
    checkLimit(
      this.#queryContext.limits,
      "relationDepth",
      deeper.relations + Number(attribute?.derived?.kind === "count"),
    );
    if (!attribute && !isPlainObject(value) && typeof value !== "function" && !isKyselyExpression(value)) {
      throw new InvalidQueryError(`${show(key)} is a relation; filter by one of its fields, as in ${key}.<field>`);
    }
    const last = relations[relations.length - 1];
    const [path, inner] = attribute
      ? [relations, this.#attribute(entity, key, attribute, value)]
      : [relations.slice(0, -1), some(last.links, this.#filter(last.target, value, deeper))];
    return path.reduceRight((filter, { many, links }) => many ? some(links, filter) : ofRelated(links, filter), inner);
  }

  #parameter(entity: Entity, parameter: FilterParameter, text: string, depth: Depth): Filter {
    const { refusesNull, choosesWrite } = this.#queryContext;
    const visibleFields = this.#queryContext.visibleFieldsOf(entity);
    const given = parameter.filter(text, entity, { visibleFields, isStrict: Boolean(refusesNull || choosesWrite) });
    if (!isCustomFilter(given)) return this.#filter(entity, given, depth);
    this.#count(given.weight);
    return given;
  }

  #logic(entity: Entity, logic: string, value: unknown, depth: Depth): Filter {
    const deeper = { ...depth, nesting: depth.nesting + 1 };
    checkLimit(this.#queryContext.limits, "filterNesting", deeper.nesting);
    if (logic === "not") return not(this.#filter(entity, value, deeper));
    if (!Array.isArray(value)) throw new InvalidQueryError(`${logic} takes a list of filters, not ${shown(value)}`);
    if (value.length === 0) this.#count();
    return (logic === "and" ? and : or)(...Array.from(value, (item) => this.#filter(entity, item, deeper)));
  }

  #attribute(entity: Entity, key: string, attribute: PathEnd, value: unknown): Filter {
    const { path } = attribute;
    const operand = operandOf({ ...attribute, path: [] });
    if (value === null && !this.#queryContext.refusesNull) {
      this.#count();
      return ofRelated(path, equals(operand, null));
    }
    if (Array.isArray(value)) throw new InvalidQueryError(`${key}: To match any of a list, use the operator in`);
    const conditions = isPlainObject(value) ? Object.entries(value) : [["eq", value] as const];
    if (conditions.length === 0) throw new InvalidQueryError(`${key}: Expected a value or at least one operator`);
    const filters = conditions.map(([name, argument]) => {
      if (argument === undefined) throw undefinedError(entity, `${key}.${name}`);
      try {
        return this.#condition(operand, name.startsWith("$") ? name.slice(1) : name, argument);
      } catch (error) {
        throw new InvalidQueryError(`${key}: ${reasonOf(error)}`);
      }
    });
    const scalars = value instanceof UrlValue && value.texts.length > 1 ? scalarsOf(operand) : [];
    if (value instanceof UrlValue && scalars.length === 1) {
      value.meant = { in: value.texts.map((text) => fromText(scalars[0].field.type, text)) };
    }
    return ofRelated(path, and(...filters));
  }

  #condition(given: Operand, name: string, argument: unknown): Filter {
    const { limits } = this.#queryContext;
    const operator = OPERATORS.get(name);
    if (!operator) throw new ValueError(`There is no operator ${show(name)}${didYouMean(name, OPERATORS.keys())}`);
    const operands = operandsFor(operator, name, given);
    const [operand] = operands;
    const { type } = operand.field;

    if (
      argument instanceof UrlValue && argument.texts.length > 1 && operator.takes !== "list" &&
      operator.takes !== "items"
    ) {
      if (name !== "eq") {
        return and(...argument.texts.map((text) => this.#condition(given, name, new UrlValue(text))));
      }
      // As a form with checkboxes sends it, a=1&a=2 means either.
      return this.#condition(given, "in", argument.texts.map((text) => new UrlValue(text)));
    }
    this.#count();
    const negatesNull = argument === null && (name === "neq" || name === "ne");
    if (negatesNull && !this.#queryContext.refusesNull) return not(equals(given, null));
    switch (operator.takes) {
      case "value":
        if (operands.length === 1) return operator.build(operand, valueOf(type, argument));
        return byType(
          operator,
          operands,
          valuesOf(typesOf(operands), argument),
          (each, values) => values.map((value) => operator.build(each, value)),
        );
      case "period": {
        // A year may be given as a number.
        const text = Number.isInteger(argument) ? String(argument) : String(valueOf(TEXT, argument));
        return operator.build(operand, [text, this.#queryContext.timeZone]);
      }
      case "item":
        return operator.build(operand, [valuesOf(itemTypesOf(operand), argument)]);
      case "items":
        return operator.build(operand, this.#list(name, itemTypesOf(operand), argument));
      case "text": {
        const filter = operator.build(operand, String(valueOf(TEXT, argument)));
        const match = filter.type === "not" ? filter.filter : filter;
        checkLimit(
          limits,
          "foldedLetters",
          this.#foldedLetters += match.type === "text" ? match.swaps?.length ?? 0 : 0,
        );
        return filter;
      }
      case "flag": {
        const bare = argument instanceof UrlValue && argument.texts[0] === "";
        return operator.build(operand, bare ? noted(argument, true) : valueOf(BOOLEAN, argument) === true);
      }
      case "pattern": {
        const source = String(valueOf(TEXT, argument));
        checkLimit(limits, "regexLength", source.length);
        const pattern = parsePattern(source);
        checkLimit(limits, "regexParts", this.#regexParts += sizeOf(pattern));
        return operator.build(operand, pattern);
      }
      case "list": {
        const values = this.#list(name, typesOf(operands), argument).flat();
        if (operands.length === 1) return operator.build(operand, values);
        return byType(operator, operands, values, (each, own) => [operator.build(each, own)]);
      }
    }
  }

  /** For each item of a list, the values that it may stand for. */
  #list(name: string, types: readonly FieldType[], argument: unknown): Plain[][] {
    const items = argument instanceof UrlValue
      ? argument.items(types.some(({ kind }) => kind === "text")).map((text) => new UrlValue(text))
      : argument;
    if (!Array.isArray(items)) throw new ValueError(`The operator ${name} takes a list, not ${show(items)}`);
    checkLimit(this.#queryContext.limits, "listValues", items.length);
    const values = Array.from(items, (item) => valuesOf(types, item));
    if (values.every(({ length }) => length === 1)) noted(argument, values.flat());
    return values;
  }

  #count(conditions = 1): void {
    checkLimit(this.#queryContext.limits, "filterConditions", this.#conditions += conditions);
  }
}

/** Whether a value is a filter on related rows, and not operators. It decides where a relation has its key's name. */
function isNestedFilter(value: unknown): boolean {
  return isPlainObject(value) && !Object.keys(value).some((name) => OPERATORS.has(name.replace(/^\$/, "")));
}

/** What an operator tests. That is the operand itself, or for a JSON member one operand for each type that it may have. */
function operandsFor(operator: Operator, name: string, given: Operand): Operand[] {
  const { type } = given.field;
  if (operator.takes.startsWith("item") && itemTypesOf(given).length === 0) {
    throw new ValueError(`The operator ${name} applies only to a list of strings, numbers or booleans`);
  }
  if (operator.appliesTo(type)) return [given];
  const scalars = scalarsOf(given);
  const operands = scalars.filter(({ field }) => operator.appliesTo(field.type));
  if (operands.length > 0) return operands;
  throw new ValueError(
    `The operator ${name} does not apply to ${(scalars.length === 1 ? scalars[0].field.type : type).kind} fields`,
  );
}

function typesOf(operands: readonly Operand[]): FieldType[] {
  return operands.map(({ field }) => field.type);
}

/** Tests each value against the operand of its own type. */
function byType(
  { isNegated }: Operator,
  operands: readonly Operand[],
  values: readonly Plain[],
  build: (operand: Operand, values: Plain[]) => Filter[],
): Filter {
  const filters = operands.flatMap((operand) =>
    build(operand, values.filter((value) => kindOf(value) === operand.field.type.kind))
  );
  return (isNegated ? and : or)(...filters);
}

function valuesOf(types: readonly FieldType[], argument: unknown): Plain[] {
  if (types.length === 1 || argument === null) return [valueOf(types[0], argument)];
  const values = readScalars(types, argument);
  if (values.length === 1) noted(argument, values[0]);
  return values;
}

function valueOf(type: FieldType, argument: unknown): Plain {
  if (argument === null) throw new ValueError("Expected a value but received null; to match null, use is_null");
  return argument instanceof UrlValue ? noted(argument, fromText(type, argument.texts[0])) : toPlain(type, argument);
}

function textOf(key: string, value: unknown): string {
  if (typeof value === "string") return value;
  if (value instanceof UrlValue && value.texts.length === 1) return noted(value, value.texts[0]);
  throw new InvalidQueryError(`${key} takes one text`);
}

function noted<T>(argument: unknown, meant: T): T {
  if (argument instanceof UrlValue) argument.meant = meant;
  return meant;
}

function shown(value: unknown): string {
  return show(value instanceof UrlValue ? value.texts[0] : value);
}

/** Whether a value is an expression that Kysely built. */
export function isKyselyExpression(value: unknown): boolean {
  return typeof (value as { toOperationNode?: unknown } | null | undefined)?.toOperationNode === "function";
}

/** Only code can pass `undefined`, and reading it as "no condition" would widen the filter. */
function undefinedError(entity: Entity, key: string): TypeError {
  return new TypeError(`A filter on ${entity.name} has undefined for ${key}; give a value, or leave the condition out`);
}
