// MongoDB's meanings in a filter. What they do not bear on is passed on as it is, for the core to read or refuse.
import type { StyledModel } from "../core/http/style.ts";
import type { Operand } from "../core/query/filter.ts";
import { bracketPath, withoutItemMark } from "../core/query/url-filter.ts";
import { BadRequestError } from "../core/support/errors.ts";
import { isPlainObject } from "../core/support/objects.ts";
import { show } from "../core/support/text.ts";
import { cast, isList, operandAt } from "./hiroki-values.ts";
import type { QueryPair } from "./style.ts";

type MongoFilter = Readonly<Record<string, unknown>>;

/** On a list, MongoDB's comparisons test its items. */
const ON_ITEMS: ReadonlyMap<string, readonly [operator: string, isNegated: boolean]> = new Map([
  ["eq", ["has", false]],
  ["ne", ["has", true]],
  ["in", ["has_any", false]],
  ["nin", ["has_any", true]],
  ["all", ["has_all", false]],
]);

const bare = (operator: string): string => operator.replace(/^\$/, "");

/** A filter in JSON, in the form of the search body. Its depth must have been checked. */
export function filterOf(model: StyledModel, given: unknown): unknown {
  if (Array.isArray(given)) return given.map((each) => filterOf(model, each));
  if (!isPlainObject(given)) return given;
  const kept: [string, unknown][] = [];
  const excluded: unknown[] = [];
  for (const [key, value] of Object.entries(given)) {
    const operand = operandAt(model, key);
    if (operand) kept.push(...conditionOn(key, operand, value, excluded));
    else if (key === "$nor" && Array.isArray(value)) excluded.push({ $or: filterOf(model, value) });
    else kept.push([key, /^\$(?:and|or|not)$/.test(key) ? filterOf(model, value) : value]);
  }
  const filter = Object.fromEntries(kept);
  if (excluded.length === 0) return filter;
  const none = { $not: excluded.length === 1 ? excluded[0] : { $or: excluded } };
  return kept.length === 0 ? none : { $and: [filter, none] };
}

/** The entries for one path. What the rows must not match is added to `excluded`. */
function conditionOn(path: string, operand: Operand, value: unknown, excluded: unknown[]): [string, unknown][] {
  if (value === null || Array.isArray(value)) return [[path, value]];
  if (!isPlainObject(value)) return [[path, isList(operand) ? { has: cast(operand, value) } : cast(operand, value)]];
  const entries = Object.entries(value);
  // Conditions within these keys are on a relation of the same name.
  if (!entries.some(([name]) => name.startsWith("$"))) return [[path, value]];

  const tests = new Map<string, unknown>();
  for (const [name, argument] of entries) {
    if (name === "$options" && "$regex" in value) continue;
    if (name === "$not" && isPlainObject(argument)) {
      const inner: unknown[] = [];
      const matching = Object.fromEntries(conditionOn(path, operand, argument, inner));
      excluded.push(inner.length === 0 ? matching : { $and: [matching, { $not: { $or: inner } }] });
      continue;
    }
    const [operator, test, isNegated] = testOf(operand, value, name, argument);
    if (isNegated) excluded.push({ [path]: { [operator]: test } });
    else if (tests.has(operator)) excluded.push({ $not: { [path]: { [operator]: test } } });
    else tests.set(operator, test);
  }
  return tests.size === 0 ? [] : [[path, Object.fromEntries(tests)]];
}

function testOf(operand: Operand, all: MongoFilter, name: string, argument: unknown): [string, unknown, boolean?] {
  if (name === "$exists") return ["is_null", !isTrue(argument)];
  if (name === "$regex") return [name, typeof argument === "string" ? flagsOf(all.$options) + argument : argument];
  const onItems = argument !== null && isList(operand) && ON_ITEMS.get(bare(name));
  const value = ON_ITEMS.has(bare(name)) || /^\$[gl]te?$/.test(name) ? cast(operand, argument) : argument;
  return onItems ? [onItems[0], value, onItems[1]] : [name, value];
}

function isTrue(flag: unknown): boolean {
  if (/^(?:true|false|1|0)$/.test(typeof flag === "object" ? "" : String(flag))) return /true|1/.test(String(flag));
  throw new BadRequestError(`$exists takes true or false, not ${show(flag)}`);
}

function flagsOf(options: unknown = ""): string {
  if (options === "" || options === "i") return options && "(?i)";
  throw new BadRequestError(`$options takes only "i", not ${show(options)}`);
}

/** The same for the parameters of a URL, such as `where[tags]=a`. The core reads their text by type. */
export function withMongoOperators(model: StyledModel, query: readonly QueryPair[]): QueryPair[] {
  const named = new Map(query);
  return query.flatMap(([name, text], position): QueryPair[] => {
    if (!name.startsWith("where[")) return [[name, text]];
    const stem = withoutItemMark(name);
    const steps = bracketPath(stem);
    const at = steps.findIndex((step) => !/^(?:\$(?:and|or|not)|\d+)$/.test(step));
    const [path, operator = "eq", ...rest] = steps.slice(at);
    const operand = at >= 0 && rest.length === 0 && operandAt(model, path);
    if (!operand) return [[name, text]];

    const within = (...inner: string[]): string => `where[${[...steps.slice(0, at), ...inner].join("][")}]`;
    if (operator === "$exists") return [[within(path, "is_null"), String(!isTrue(text))]];
    if (operator === "$options" && named.has(within(path, "$regex"))) return [];
    if (operator === "$regex") return [[name, flagsOf(named.get(within(path, "$options"))) + text]];
    const onItems = isList(operand) && ON_ITEMS.get(bare(operator));
    if (!onItems) return [[name, text]];
    // Each negation needs a place of its own in `$and`, apart from those that the caller has numbered.
    const negation = onItems[1] ? ["$and", String(1e10 + position), "$not"] : [];
    return [[within(...negation, path, onItems[0]) + name.slice(stem.length), text]];
  });
}
