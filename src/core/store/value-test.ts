import { RE2JS } from "re2js";
import type { Plain } from "../model/field-type.ts";
import type { Comparison, Filter, Operand, TextMatch } from "../query/filter.ts";
import { writePattern } from "../query/regex/write.ts";
import { compareValues } from "./order.ts";

type ValueFilter = Extract<Filter, { readonly operand: Operand }>;

const SIGNS: Readonly<Record<Comparison["operator"], (sign: number) => boolean>> = {
  eq: (sign) => sign === 0,
  gt: (sign) => sign > 0,
  gte: (sign) => sign >= 0,
  lt: (sign) => sign < 0,
  lte: (sign) => sign <= 0,
};

const MATCHES: Readonly<Record<TextMatch["operator"], (text: string, needle: string) => boolean>> = {
  equals: (text, needle) => text === needle,
  contains: (text, needle) => text.includes(needle),
  starts_with: (text, needle) => text.startsWith(needle),
  ends_with: (text, needle) => text.endsWith(needle),
};

/** Returns a function that tests an operand's value against a filter. A regex runs in linear time. */
export function valueTest(filter: ValueFilter): (value: Plain) => boolean {
  if (filter.type === "null") return (value) => value === null;
  const test = testOfPresent(filter);
  return (value) => value !== null && test(value);
}

function testOfPresent(filter: Exclude<ValueFilter, { type: "null" }>): (value: Plain) => boolean {
  switch (filter.type) {
    case "compare": {
      const accepts = SIGNS[filter.operator];
      return (value) => accepts(compareValues(filter.operand.field.type, value, filter.value));
    }
    case "in": {
      const values = new Set(filter.values);
      return (value) => values.has(value);
    }
    case "text": {
      const matches = MATCHES[filter.operator];
      const fold = folding(filter);
      return (value) => matches(fold(String(value)), filter.text);
    }
    case "regex": {
      const pattern = RE2JS.compile(writePattern(filter.pattern, "b"));
      return (value) => pattern.test(String(value));
    }
    case "has": {
      const quantifier = filter.all ? "every" : "some";
      return (list) => Array.isArray(list) && filter.values[quantifier]((value) => list.includes(value));
    }
    case "length":
      return (value) => Array.isArray(value) && value.length >= filter.min && value.length <= filter.max;
  }
}

function folding({ swaps }: TextMatch): (text: string) => string {
  if (!swaps) return (text) => text;
  return (text) => {
    let folded = lowerAscii(text);
    for (const [from, to] of swaps) folded = folded.replaceAll(from, to);
    return folded;
  };
}

/** Text with its ASCII letters in lower case, and all others as they are. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
