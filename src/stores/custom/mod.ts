/**
 * What it takes to keep rows in an engine that restmill does not know.
 * @module
 */
export type { Entity } from "../../core/model/entity.ts";
export type { Field } from "../../core/model/field.ts";
export type { BaseFilter as Filter, BaseStep as Step } from "../../core/store/base-contract.ts";
export type { Capability } from "../../core/store/capabilities.ts";
export { checkCount, DeadlockError, StepFailure } from "../../core/store/failure.ts";
export { figureOf, figureOfSum } from "../../core/store/figure.ts";
export { compareValues } from "../../core/store/order.ts";
export type { Store } from "../../core/store/own-store.ts";
export type { Result } from "../../core/store/store.ts";
export { valueTest } from "../../core/store/value-test.ts";
export { adjustedValue } from "./adjusted-value.ts";
export type * as Extended from "./extended.ts";
export { fromStore } from "./from-store.ts";
export { rowOf } from "./row-of.ts";
export { zoneOffsets } from "../sql/compiler/time-zones.ts";
