import { isPlainObject } from "./objects.ts";
import { didYouMean, show } from "./text.ts";

/** Collects the problems of a configuration, so that one error lists them all. */
export class ConfigErrors {
  readonly #messages: string[] = [];

  /** Records a problem. `where` names the model and field, and `message` ends with how to fix it. */
  add(where: string, message: string): undefined {
    this.#messages.push(`${where}: ${message}`);
    return undefined;
  }

  /** Notes each option that is unknown or of the wrong type. Returns whether all is well. */
  checkOptions(where: string, options: unknown, expected: Readonly<Record<string, OptionCheck>>): boolean {
    const before = this.#messages.length;
    if (!isPlainObject(options)) this.add(where, `expected an object, not ${show(options)}`);
    else {
      for (const [name, value] of Object.entries(options)) {
        if (!Object.hasOwn(expected, name)) {
          this.add(where, `unknown option ${show(name)}${didYouMean(name, Object.keys(expected))}`);
        } else if (value !== undefined && !expected[name].accepts(value)) {
          this.add(where, `${name} must be ${expected[name].expects}, not ${show(value)}`);
        }
      }
    }
    return this.#messages.length === before;
  }

  /** Throws unless every option is known and of the right type. */
  static requireOptions(where: string, options: unknown, expected: Readonly<Record<string, OptionCheck>>): void {
    const configErrors = new ConfigErrors();
    configErrors.checkOptions(where, options, expected);
    configErrors.throwIfAny();
  }

  throwIfAny(): void {
    const messages = this.#messages;
    if (messages.length === 1) throw new TypeError(messages[0]);
    if (messages.length > 1) throw new TypeError(`${messages.length} faults:\n- ${messages.join("\n- ")}`);
  }
}

/** What one option may hold. */
export interface OptionCheck {
  readonly expects: string;
  accepts(value: unknown): boolean;
}

const isName = (value: unknown): boolean => typeof value === "string" && value !== "";
const isNames = (value: unknown): boolean => Array.isArray(value) && value.every(isName);

export const A_NAME: OptionCheck = { expects: "a name", accepts: isName };
export const NAMES: OptionCheck = { expects: "a list of names", accepts: isNames };
export const ONE_OR_MORE_NAMES: OptionCheck = {
  expects: "a name or a list of names",
  accepts: (value) => isName(value) || isNames(value),
};
export const LISTS_OF_NAMES: OptionCheck = {
  expects: 'a list of lists of names, such as [["a", "b"]]',
  accepts: (value) => Array.isArray(value) && value.every((names) => isNames(names) && names.length > 0),
};
export const A_BOOLEAN: OptionCheck = { expects: "true or false", accepts: (value) => typeof value === "boolean" };
export const A_FUNCTION: OptionCheck = { expects: "a function", accepts: (value) => typeof value === "function" };
export const ANYTHING: OptionCheck = { expects: "anything", accepts: () => true };
export const A_LIST: OptionCheck = { expects: "a list", accepts: Array.isArray };
export const AN_OBJECT: OptionCheck = { expects: "an object", accepts: isPlainObject };
export const A_COUNT: OptionCheck = {
  expects: "a whole number, 0 or more",
  accepts: (value) => typeof value === "number" && Number.isSafeInteger(value) && value >= 0,
};

/** An option that takes one of a few values. */
export function oneOf(...values: readonly unknown[]): OptionCheck {
  return { expects: values.map(show).join(" or "), accepts: (value) => values.includes(value) };
}

/** The same check for each of several options. */
export function each<Name extends string>(names: readonly Name[], check: OptionCheck): Record<Name, OptionCheck> {
  return Object.fromEntries(names.map((name) => [name, check])) as Record<Name, OptionCheck>;
}
