/**
 * What it takes to keep rows in an engine that restmill does not know.
 * @module
 */
export type { Entity } from "../model/entity.ts";
export type { Field } from "../model/field.ts";
export type { Filter } from "../query/filter.ts";
export { checkCount, StepFailure } from "../store/failure.ts";
export { figureOf } from "../store/figure.ts";
export { compareValues } from "../store/order.ts";
export type { Store } from "../store/own-store.ts";
export type { Result, Step } from "../store/store.ts";
export { valueTest } from "../store/value-test.ts";
export { fromStore } from "./from-store.ts";
