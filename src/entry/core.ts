/**
 * restmill with no feature that is not plugged in, for the smallest bundle; and the types for writing a plugin.
 * @module
 */
export * from "../core/mod.ts";
export { decimal } from "./decimal.ts";
export { manyToMany } from "./many-to-many.ts";
export { sequence } from "./sequence.ts";
