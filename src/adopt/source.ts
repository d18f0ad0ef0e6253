import { type Code, Constant, FunctionCall, isObject, propertiesOf, RESTMILL } from "./code.ts";
import type { DatabaseDescription } from "./describe.ts";

const WIDTH = 120;

const HEADER = `// Written by restmill introspect, and yours to edit. To serve these models as restmill serve does:
//   createApi({ database, models, bulk: true })`;

/** A TypeScript module that exports each model, and all of them as `models`. */
export function writeSource({ models }: DatabaseDescription): string {
  const calls = new Set<string>();
  const constants = new Set<Constant>();
  function collect(code: Code): void {
    if (code instanceof FunctionCall) calls.add(code.name);
    if (code instanceof Constant) constants.add(code);
    partsOf(code).forEach(collect);
  }
  for (const { code } of models) collect(code);

  const imported = Object.keys(RESTMILL).filter((name) => calls.has(name));
  const usesValibot = [...calls].some((name) => name.startsWith("v."));
  const imports = [
    ...usesValibot ? ['import * as v from "valibot";'] : [],
    list("import", imported, ' from "restmill";'),
  ];
  const blocks = [
    [HEADER, ...imports].join("\n"),
    Array.from(constants, ({ name, code }) => `const ${name} = ${inline(code)};`).join("\n"),
    ...models.map(({ name, code }) => `export const ${name} = model(${modelArguments(code)});`),
    list("export const models =", models.map(({ name }) => name), ";"),
  ];
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

function partsOf(code: Code): readonly Code[] {
  if (typeof code !== "object" || code instanceof RegExp) return [];
  if (code instanceof FunctionCall) return code.args;
  if (code instanceof Constant) return [code.code];
  return isObject(code) ? propertiesOf(code).map(([, value]) => value) : code;
}

function list(before: string, names: readonly string[], after: string): string {
  const line = `${before} { ${names.join(", ")} }${after}`;
  return line.length <= WIDTH ? line : `${before} {\n${names.map((name) => `  ${name},\n`).join("")}}${after}`;
}

/** A model has a line for each field, option and relation, however short. */
function modelArguments({ args }: FunctionCall): string {
  return args.map((code) => isObject(code) ? multiline(code, "") : inline(code)).join(", ");
}

/** An expression on one line. */
function inline(code: Code): string {
  if (typeof code !== "object") return JSON.stringify(code);
  if (code instanceof RegExp) return String(code);
  if (code instanceof Constant) return code.name;
  if (code instanceof FunctionCall) return `${code.name}(${code.args.map(inline).join(", ")})`;
  if (!isObject(code)) return `[${code.map(inline).join(", ")}]`;
  return `{ ${propertiesOf(code).map(([key, value]) => `${keyOf(key)}: ${inline(value)}`).join(", ")} }`;
}

/** An expression with each of its parts on a line of its own. */
function multiline(code: Code, indent: string): string {
  const inner = `${indent}  `;
  const line = (before: string, part: Code): string => {
    const fits = `${inner}${before}${inline(part)},`.length <= WIDTH && !(isObject(part) && before === "relations: ");
    const whole = fits || partsOf(part).length === 0 || part instanceof Constant;
    return `${inner}${before}${whole ? inline(part) : multiline(part, inner)},\n`;
  };
  if (isObject(code)) {
    return `{\n${propertiesOf(code).map(([key, value]) => line(`${keyOf(key)}: `, value)).join("")}${indent}}`;
  }
  const lines = partsOf(code).map((part) => line("", part)).join("");
  return code instanceof FunctionCall ? `${code.name}(\n${lines}${indent})` : `[\n${lines}${indent}]`;
}

function keyOf(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name);
}
