import type { Document } from "mongodb";
import { type Json, QueryLimitError } from "../../core/mod.ts";
import { type Extended, type Field, figureOfSum, type Result, rowOf } from "../custom/mod.ts";
import type { MongoRun, StepOfKind } from "./context.ts";
import { hasNullsFirst } from "./filters.ts";
import { matching } from "./related.ts";
import { DECIMAL_DIGITS, decimalText, decode, ordered } from "./values.ts";

/** Runs an aggregate. */
export async function aggregate({ commands, budget }: MongoRun, step: StepOfKind<"aggregate">): Promise<Result> {
  const { entity, groups, measures, limit } = step;
  const pipeline = await matching(commands, entity, step.where);
  const keys = groups.map(({ operand }, i) => [`g${i}`, { $ifNull: [pipeline.valueOf(operand), null] }]);
  const $group = { _id: groups.length > 0 ? Object.fromEntries(keys) : null, count: { $sum: 1 } };
  for (const [i, measure] of measures.entries()) {
    Object.assign($group, accumulatorsOf(measure, i, pipeline.valueOf(measure.operand)));
  }
  pipeline.add({ $group }, ...sortStages(step)).slice(0, Math.max(1, limit));

  function resultRow(found: Document): Record<string, Json> {
    const values = groups.map(({ operand }, i) => decode(operand.field, found._id[`g${i}`]));
    const figures: Record<string, Record<string, Json>> = {};
    for (const [i, measure] of measures.entries()) {
      (figures[measure.function] ??= {})[measure.name] = figureIn(found, measure, i);
    }
    return { group: rowOf(groups, values, budget), count: found.count, ...figures };
  }
  const rows = [];
  for await (const found of commands.read(entity, pipeline.stages)) rows.push(resultRow(found));
  // Without groups there is one, even of no rows.
  if (groups.length === 0 && rows.length === 0) rows.push(resultRow({ count: 0 }));
  return { rows: rows.slice(0, limit), count: Math.min(rows.length, limit) };
}

function isExtreme(measure: Extended.Measure): boolean {
  return measure.function === "min" || measure.function === "max";
}

function accumulatorsOf(measure: Extended.Measure, i: number, value: string): Document {
  const { field } = measure.operand;
  if (isExtreme(measure)) return { [`value${i}`]: { [`$${measure.function}`]: ordered(field, value) } };
  // A sum of integers would turn into a double where it overflows.
  const number = { $cond: [{ $isNumber: value }, field.type.kind === "number" ? value : { $toDecimal: value }, null] };
  return {
    [`value${i}`]: { $sum: number },
    [`magnitude${i}`]: { $sum: { $abs: number } },
    [`count${i}`]: { $sum: { $cond: [{ $isNumber: value }, 1, 0] } },
  };
}

function figureIn(found: Document, measure: Extended.Measure, i: number): Json {
  const { field } = measure.operand;
  const value = found[`value${i}`];
  if (isExtreme(measure)) return extremeOf(field, value);
  const [count = 0, magnitude] = [found[`count${i}`], Number(String(found[`magnitude${i}`]))];
  if (field.type.kind === "decimal" && magnitude >= 10 ** (DECIMAL_DIGITS - field.type.scale)) {
    throw new QueryLimitError(
      `The sum of ${measure.name} has more than the ${DECIMAL_DIGITS} digits that MongoDB can add`,
    );
  }
  return figureOfSum(measure, { sum: decimalText(value), magnitude, count });
}

function extremeOf(field: Field, value: unknown): Json {
  if (field.type.kind !== "bytes" || typeof value !== "string") return decode(field, value);
  return btoa(value.replace(/../g, (digits) => String.fromCharCode(parseInt(digits, 16))));
}

function sortStages({ groups, measures, sort = [] }: StepOfKind<"aggregate">): Document[] {
  if (groups.length === 0) return [];
  function termOf(by: number | undefined): unknown {
    if (by === undefined) return "$count";
    if (by < groups.length) return ordered(groups[by].operand.field, `$_id.g${by}`);
    const i = by - groups.length;
    if (isExtreme(measures[i])) return `$value${i}`;
    const sum = measures[i].operand.field.type.kind === "number" ? roundedSum(i) : `$value${i}`;
    // An average is compared by its first 15 digits, which is what a double keeps as a decimal.
    const figure = measures[i].function === "sum"
      ? sum
      : { $toDecimal: { $toDouble: { $divide: [sum, `$count${i}`] } } };
    return { $cond: [{ $eq: [`$count${i}`, 0] }, null, figure] };
  }
  const [$set, $sort]: Document[] = [{}, {}];
  for (const [i, order] of [...sort, ...groups.map((_, by) => ({ by, descending: false }))].entries()) {
    const term = termOf(order.by);
    Object.assign($set, { [`null${i}`]: { $eq: [{ $ifNull: [term, null] }, null] }, [`term${i}`]: term });
    Object.assign($sort, { [`null${i}`]: hasNullsFirst(order) ? -1 : 1, [`term${i}`]: order.descending ? -1 : 1 });
  }
  return [{ $set }, { $sort }];
}

/** A sum of floats as callers get it, which is to the fifteenth digit of the sum of their magnitudes. */
function roundedSum(i: number): Document {
  const unit = { $pow: [{ $toDecimal: 10 }, { $subtract: [{ $floor: { $log10: `$magnitude${i}` } }, 14] }] };
  const rounded = { $multiply: [{ $round: { $divide: [{ $toDecimal: `$value${i}` }, unit] } }, unit] };
  return { $cond: [{ $gt: [`$magnitude${i}`, 0] }, rounded, 0] };
}
