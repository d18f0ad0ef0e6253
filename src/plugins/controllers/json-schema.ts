import type { OutputUnit, Validator } from "@cfworker/json-schema";
import type { Issue } from "../../core/support/errors.ts";
import { type Components, COMPONENTS_PATH } from "../../core/support/json-schema.ts";
import { isForeignSchema } from "../../core/support/standard-schema.ts";
import { withUnicodePatterns } from "./json-schema-patterns.ts";

/** Errors of these keywords only wrap more specific errors, which follow them. */
const WRAPPER_KEYWORDS =
  /^(?:\$ref|allOf|items|properties|(?:pattern|additional|unevaluated|prefix)(?:Properties|Items))$/;

/** Creates a JSON Schema validator. It needs no `eval`, which Workers forbid. */
export function jsonValidator(schema: object, components: Components): (value: unknown) => Promise<Issue[]> {
  let validator: Validator | undefined;
  return async (value) => {
    if (!validator) {
      const { Validator } = await import("@cfworker/json-schema");
      // The library writes into the schemas that it is given, so it gets a copy.
      validator = new Validator(withUnicodePatterns(bundled(schema, components)), "2020-12", false);
    }
    try {
      const { errors } = validator.validate(value);
      const specific = errors.filter(({ keyword }) => !WRAPPER_KEYWORDS.test(keyword));
      return (specific.length > 0 ? specific : errors).map(issueOf);
    } catch (error) {
      // The library throws on these inputs, but they are the caller's error.
      if (error instanceof URIError) return [{ path: "", message: "A key cannot hold a lone surrogate" }];
      if (error instanceof RangeError) return [{ path: "", message: "There are too many errors to list" }];
      throw error;
    }
  };
}

/** Why a schema, or one that it refers to, cannot be used to check a value. */
export function problemsOfSchema(schema: object, components: Components): string[] {
  const problems = Array.from(
    follow(schema, components).dangling,
    (reference) => `the $ref ${reference} names no JSON Schema; add one to createApi's schemas`,
  );
  withUnicodePatterns(
    bundled(schema, components),
    (pattern) => problems.push(`the pattern ${pattern} is not a regular expression that JavaScript accepts`),
  );
  return problems;
}

/** A schema with the components that it reaches. */
function bundled(schema: object, components: Components): object {
  return { ...schema, components: { schemas: Object.fromEntries(follow(schema, components).reached) } };
}

function follow(schema: object, components: Components): { reached: Map<string, object>; dangling: Set<string> } {
  const reached = new Map<string, object>();
  const dangling = new Set<string>();

  function visit(part: unknown): void {
    if (typeof part !== "object" || part === null) return;
    Object.values(part).forEach(visit);
    if (!("$ref" in part) || typeof part.$ref !== "string" || !part.$ref.startsWith(COMPONENTS_PATH)) return;

    const [name] = part.$ref.slice(COMPONENTS_PATH.length).split("/");
    if (!Object.hasOwn(components, name) || "~run" in components[name] || isForeignSchema(components[name])) {
      dangling.add(part.$ref);
    } else if (!reached.has(name)) {
      reached.set(name, components[name]);
      visit(components[name]);
    }
  }
  visit(schema);
  return { reached, dangling };
}

function issueOf({ instanceLocation, keyword, error }: OutputUnit): Issue {
  const steps = decodeURI(instanceLocation).split("/").slice(1);
  const path = steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  if (keyword === "false") return { path: path.join("."), message: "This is not allowed here" };
  // The library blames the object for a missing key, and names the key only in its message.
  const missing = keyword === "required" && /"(.*)"/s.exec(error);
  if (missing) return { path: [...path, missing[1]].join("."), message: "A value is required" };
  // A message may go to the log, which gets no values.
  return { path: path.join("."), message: error.replace(/^-?\d\S* is /, "The number is ") };
}
