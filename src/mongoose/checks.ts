import * as v from "valibot";
import { type MongoosePath, type MongooseValidator, type ReportUnsupported, usesDocument } from "./schema-types.ts";

/** A step of a Valibot pipe. */
// deno-lint-ignore no-explicit-any -- which type it takes is known only at run time
export type PipeStep = v.GenericPipeItem<any>;

/** A path's setters and validators, as the steps that follow its type. `isPlain` says that both libraries give them the same value. */
export function stepsOf(name: string, path: MongoosePath, isPlain: boolean, report: ReportUnsupported): PipeStep[] {
  const { trim, lowercase, uppercase } = path.instance === "String" ? path.options : {} as MongoosePath["options"];
  const steps: PipeStep[] = [];
  if (trim) steps.push(v.trim());
  if (lowercase) steps.push(v.toLowerCase());
  if (uppercase) steps.push(v.toUpperCase());
  const setters = path.setters.filter((setter) => !["immutableSetter", "resetId"].includes(setter.name));
  if (setters.length > steps.length) report(`${name} set`, "change the value in a before hook");
  if (path.options.transform) report(`${name} transform`, "change the answer in a respond hook");

  for (const validator of path.validators) {
    const step = validator.type === "required"
      ? undefined
      : builtIn(path, validator) ?? (isPlain && custom(name, validator));
    if (step) steps.push(step);
    else if (validator.type !== "required") report(`${name} validate`, "test the value in a before hook");
    else if (!isRequired(path)) report(`${name} required`, "test its condition in a before hook");
    else if (path.instance === "String") steps.push(v.nonEmpty("A value is required"));
  }
  return steps;
}

/** Whether a path is required whatever else the document holds. */
export function isRequired({ isRequired, options }: MongoosePath): boolean {
  return isRequired === true && typeof [options.required].flat()[0] !== "function";
}

function builtIn({ instance }: MongoosePath, validator: MongooseValidator): PipeStep | undefined {
  const { type, enumValues = [], regexp, min, max, minlength = 0, maxlength = Infinity } = validator;
  switch (type) {
    case "enum": {
      const options = enumValues.filter((option) => option !== null);
      const fitsPicklist = options.every((option) => typeof option === "string" || Number.isInteger(option));
      return fitsPicklist ? v.picklist(options) : v.values(options);
    }
    case "minlength":
      return v.minLength(minlength);
    case "maxlength":
      return v.maxLength(maxlength);
    case "regexp":
      // Mongoose lets empty text pass.
      return regexp && v.regex(new RegExp(`^$|${regexp.source}`, regexp.flags.replace(/[gy]/g, "")));
    case "min":
    case "max": {
      const bound = type === "min" ? min : max;
      if (typeof bound === "function" || bound === undefined) return undefined;
      if (instance !== "Date") return type === "min" ? v.minValue(Number(bound)) : v.maxValue(Number(bound));
      const limit = new Date(bound);
      return v.check(
        (value: Date | string) => type === "min" ? new Date(value) >= limit : new Date(value) <= limit,
        `Expected a time that is not ${type === "min" ? "before" : "after"} ${limit.toISOString()}`,
      );
    }
  }
  return undefined;
}

function custom(name: string, { validator, message }: MongooseValidator): PipeStep | undefined {
  if (typeof validator !== "function" || usesDocument(validator) || validator.constructor.name !== "Function") {
    return undefined;
  }
  function passes(value: unknown): boolean {
    let result: unknown;
    try {
      result = (validator as (value: unknown) => unknown)(value);
    } catch {
      return false;
    }
    if (result instanceof Promise) throw new TypeError(`The validator of ${name} gave a promise; move it to a hook`);
    return result === undefined || Boolean(result);
  }
  return v.check(
    passes,
    ({ input: value }) =>
      typeof message === "function"
        ? String(message({ path: name, value }))
        : String(message).replace(/\{PATH\}|\{VALUE\}/g, (slot) => slot === "{PATH}" ? name : String(value)),
  );
}
