import type { FieldType, Plain } from "../model/field-type.ts";
import { withinPeriod } from "./calendar.ts";
import { foldNeedle } from "./case-folding.ts";
import { and, type Comparison, equals, type Filter, NEVER, not, type Operand, type TextMatch } from "./filter.ts";
import type { Pattern } from "./regex/parse.ts";

/** The type of an operator's argument, for each value of `takes`. */
interface OperatorArguments {
  value: Plain;
  list: readonly Plain[];
  text: string;
  flag: boolean;
  pattern: Pattern;
  /** A day, month or year, and its zone. */
  period: readonly [text: string, zone: string | undefined];
  /** For each item that is asked for, the values that it may stand for. */
  item: readonly (readonly Plain[])[];
  items: readonly (readonly Plain[])[];
}

/** One operator of the filter grammar. */
export type Operator = {
  [Takes in keyof OperatorArguments]: {
    readonly takes: Takes;
    readonly isNegated?: true;
    appliesTo(type: FieldType): boolean;
    build(operand: Operand, argument: OperatorArguments[Takes]): Filter;
  };
}[keyof OperatorArguments];

const isComparable = ({ kind }: FieldType): boolean => kind !== "json";
const isText = ({ kind }: FieldType): boolean => kind === "text";

function comparing(operator: Comparison["operator"]): Operator {
  return {
    takes: "value",
    appliesTo: isComparable,
    build: (operand, value) => ({ type: "compare", operator, operand, value }),
  };
}

function matching(operator: TextMatch["operator"], prepare = (text: string) => ({ text })): Operator {
  return {
    takes: "text",
    appliesTo: isText,
    build: (operand, text) => ({ type: "text", operator, operand, ...prepare(text) }),
  };
}

function testing(value: boolean | null): Operator {
  return {
    takes: "flag",
    appliesTo: ({ kind }) => value === null || kind === "boolean",
    build: (operand, flag) => flag ? equals(operand, value) : not(equals(operand, value)),
  };
}

function negated(operator: Operator): Operator {
  return {
    ...operator,
    isNegated: true,
    build: (operand: Operand, argument: never) => not(operator.build(operand, argument)),
  } as Operator;
}

function has(operand: Operand, values: readonly Plain[], all = false): Filter {
  return values.length > 0 || all ? { type: "has", operand, all, values: [...new Set(values)] } : NEVER;
}

const hasAny = {
  appliesTo: (type: FieldType) => !isComparable(type),
  build: (operand: Operand, items: OperatorArguments["items"]) => has(operand, items.flat()),
};
const hasAll: Operator = {
  ...hasAny,
  takes: "items",
  build: (operand, items) =>
    and(
      has(operand, items.filter(({ length }) => length === 1).flat(), true),
      ...items.filter(({ length }) => length > 1).map((values) => has(operand, values)),
    ),
};

const eq = comparing("eq");
const within: Operator = {
  takes: "list",
  appliesTo: isComparable,
  build: (operand, values) => values.length > 0 ? { type: "in", operand, values } : NEVER,
};
const literal = {
  contains: matching("contains"),
  icontains: matching("contains", foldNeedle),
  starts_with: matching("starts_with"),
  ends_with: matching("ends_with"),
};

/** Every operator, by its name without a `$`. */
export const OPERATORS: ReadonlyMap<string, Operator> = new Map(Object.entries<Operator>({
  eq,
  neq: negated(eq),
  ne: negated(eq),
  ieq: matching("equals", foldNeedle),
  gt: comparing("gt"),
  gte: comparing("gte"),
  lt: comparing("lt"),
  lte: comparing("lte"),
  in: within,
  not_in: negated(within),
  nin: negated(within),
  is_null: testing(null),
  is_true: testing(true),
  is_false: testing(false),
  regex: { takes: "pattern", appliesTo: isText, build: (operand, pattern) => ({ type: "regex", operand, pattern }) },
  on: {
    takes: "period",
    appliesTo: ({ kind }) => kind === "timestamp" || kind === "date",
    build: (operand, [text, zone]) => withinPeriod(operand, text, zone),
  },
  has: { ...hasAny, takes: "item" },
  has_any: { ...hasAny, takes: "items" },
  has_all: hasAll,
  ...literal,
  ...Object.fromEntries(Object.entries(literal).map(([name, operator]) => [`not_${name}`, negated(operator)])),
}));
