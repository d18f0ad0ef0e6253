import * as v from "valibot";
import { manyToMany } from "../entry/many-to-many.ts";
import { column, computed, indexed, primary, serverOnly, sqlDefault, sqlType, unique } from "../core/model/marks.ts";
import { belongsTo, hasMany, hasOne } from "../core/model/relations.ts";
import { anyUuid, boolean, bytes, defaultNow, int64, json, serial, timestamp } from "../core/model/shorthands.ts";
import { decimal } from "../entry/decimal.ts";
import { model } from "../preset/model.ts";

/** The public names that a described model may use, beside Valibot's. */
export const RESTMILL: Readonly<Record<string, unknown>> = {
  anyUuid,
  belongsTo,
  boolean,
  bytes,
  column,
  computed,
  decimal,
  defaultNow,
  hasMany,
  hasOne,
  indexed,
  int64,
  json,
  manyToMany,
  model,
  primary,
  serial,
  serverOnly,
  sqlDefault,
  sqlType,
  timestamp,
  unique,
};

/** An expression that can be run as well as printed, so that what is served and what is written cannot differ. */
export type Code = string | number | boolean | RegExp | FunctionCall | Constant | readonly Code[] | CodeObject;

/** An object literal. A property that is `undefined` is left out. */
export interface CodeObject {
  readonly [key: string]: Code | undefined;
}

/** A call of one of restmill's functions, or with `v.` before its name of one of Valibot's. */
export class FunctionCall {
  readonly name: string;
  readonly args: readonly Code[];

  constructor(name: string, args: readonly Code[]) {
    this.name = name;
    this.args = args;
  }
}

/** An expression that the source declares once, and then names. */
export class Constant {
  readonly name: string;
  readonly code: Code;

  constructor(name: string, code: Code) {
    this.name = name;
    this.code = code;
  }
}

/** Makes a call. A trailing options object is dropped if it is empty. */
export function call(name: string, ...args: Code[]): FunctionCall {
  const last = args.at(-1);
  const isEmpty = last !== undefined && isObject(last) && propertiesOf(last).length === 0;
  return new FunctionCall(name, isEmpty ? args.slice(0, -1) : args);
}

export function isObject(code: Code): code is CodeObject {
  return typeof code === "object" && Object.getPrototypeOf(code) === Object.prototype;
}

export function propertiesOf(object: CodeObject): [string, Code][] {
  return Object.entries(object).filter((entry): entry is [string, Code] => entry[1] !== undefined);
}

/** Evaluates an expression. */
export function evaluate(code: Code): unknown {
  if (typeof code !== "object" || code instanceof RegExp) return code;
  if (code instanceof Constant) return evaluate(code.code);
  if (isObject(code)) return Object.fromEntries(propertiesOf(code).map(([key, value]) => [key, evaluate(value)]));
  if (!(code instanceof FunctionCall)) return code.map(evaluate);
  const valibot: Readonly<Record<string, unknown>> = v;
  const called = code.name.startsWith("v.") ? valibot[code.name.slice(2)] : RESTMILL[code.name];
  if (typeof called !== "function") throw new TypeError(`There is no function ${code.name}`);
  return called(...code.args.map(evaluate));
}
