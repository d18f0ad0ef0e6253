import {
  ANY_OBJECT,
  arrayOf,
  FLAG,
  type JsonSchema,
  objectOf,
  orNull,
  TEXT,
  WHOLE,
} from "../../core/support/json-schema.ts";
import { type ComponentReference, type ComponentRegistry, referenceTo } from "./components.ts";

const NAMES: JsonSchema[] = [TEXT, arrayOf(TEXT)];

const PROBLEM: JsonSchema = objectOf({
  type: TEXT,
  title: TEXT,
  status: WHOLE,
  detail: TEXT,
  code: { ...TEXT, description: "What to branch on, such as `VALIDATION_FAILED`." },
  errors: arrayOf(objectOf({ path: TEXT, message: TEXT, line: WHOLE, column: WHOLE }, ["path", "message"])),
}, ["type", "title", "status", "detail", "code"]);

const PAGE: JsonSchema = objectOf({
  count: WHOLE,
  limit: WHOLE,
  offset: WHOLE,
  page: WHOLE,
  pages: WHOLE,
  nextCursor: orNull(TEXT),
}, ["limit", "nextCursor"]);

const SEARCH: JsonSchema = objectOf({
  where: { ...ANY_OBJECT, description: "Conditions by field, with `and`, `or` and `not`." },
  sort: { anyOf: NAMES },
  select: { anyOf: NAMES },
  include: { anyOf: [...NAMES, ANY_OBJECT] },
  limit: WHOLE,
  offset: WHOLE,
  page: WHOLE,
  cursor: orNull(TEXT),
  count: FLAG,
  timezone: { ...TEXT, description: "The IANA name of the zone for `on`. The default is UTC." },
}, []);

const GROUP: JsonSchema = objectOf({
  group: ANY_OBJECT,
  count: WHOLE,
  sum: ANY_OBJECT,
  avg: ANY_OBJECT,
  min: ANY_OBJECT,
  max: ANY_OBJECT,
}, ["group", "count"]);

const SCHEMAS: Readonly<Record<SharedName, JsonSchema>> = {
  Problem: PROBLEM,
  Page: PAGE,
  Search: SEARCH,
  Group: GROUP,
  Changed: objectOf({ count: WHOLE, ids: arrayOf({}), confirmed: FLAG }),
};

type SharedName = "Problem" | "Page" | "Search" | "Group" | "Changed";

/** The answer to any request that fails. */
export const PROBLEM_RESPONSE: ComponentReference = referenceTo("responses", "Problem");

/** The reference to a schema that all models share. Its prefix leaves the plain name to a model. */
export function shared(name: SharedName): JsonSchema {
  return referenceTo("schemas", `restmill.${name}`);
}

/** Registers the shared components. It must run first, because references to them use fixed names. */
export function registerShared(registry: ComponentRegistry, error?: object): void {
  for (const [name, schema] of Object.entries(SCHEMAS)) registry.register("schemas", `restmill.${name}`, () => schema);
  const content = { "application/problem+json": { schema: shared("Problem") } };
  const response = error
    ? { description: "An error.", content: error }
    : { description: "A problem, as in RFC 9457.", content };
  registry.register("responses", "Problem", () => response);
}
