import type { JsonSchema } from "../routes/schemas.ts";
import { object, orNull, ref } from "./schemas.ts";

const TEXT = { type: "string" };
const WHOLE = { type: "integer" };
const FLAG = { type: "boolean" };
const NAMES = { anyOf: [TEXT, { type: "array", items: TEXT }] };
const optional = (properties: Record<string, unknown>): JsonSchema => object(properties, Object.keys(properties));
const figures = { type: "object", additionalProperties: true };

/** The schemas that all models share. A dot keeps their names apart from those of models. */
export const SHARED_SCHEMAS: Readonly<Record<string, JsonSchema>> = {
  "restmill.Problem": object({
    type: TEXT,
    title: TEXT,
    status: WHOLE,
    detail: TEXT,
    code: TEXT,
    errors: { type: "array", items: object({ path: TEXT, message: TEXT }) },
  }, ["errors"]),
  "restmill.Page": object({
    count: WHOLE,
    limit: WHOLE,
    offset: WHOLE,
    page: WHOLE,
    pages: WHOLE,
    nextCursor: orNull(TEXT),
  }, [
    "count",
    "offset",
    "page",
    "pages",
  ]),
  "restmill.Search": optional({
    where: { ...figures, description: "Conditions by field, with `and`, `or` and `not`." },
    sort: NAMES,
    select: NAMES,
    include: { anyOf: [...NAMES.anyOf, figures] },
    limit: WHOLE,
    offset: WHOLE,
    page: WHOLE,
    cursor: orNull(TEXT),
    count: FLAG,
  }),
  "restmill.Group": object({ group: figures, count: WHOLE, sum: figures, avg: figures, min: figures, max: figures }, [
    "sum",
    "avg",
    "min",
    "max",
  ]),
  "restmill.Changed": object({ count: WHOLE, ids: { type: "array", items: {} }, confirmed: FLAG }),
};

/** The query parameters, by the key of the search body that each stands for. */
export const PARAMETERS: Readonly<Record<string, readonly [name: string, schema: object, description: string]>> = {
  where: [
    "conditions",
    TEXT,
    "A filter as JSON. Conditions can also be written `field=value` or `field:operator=value`.",
  ],
  sort: ["sort", TEXT, "Fields to sort by, each with `-` for descending."],
  select: ["select", TEXT, "The only fields to give. The others are then absent, though the schema requires them."],
  include: ["include", TEXT, "Relations to nest, as dotted paths."],
  limit: ["limit", { ...WHOLE, minimum: 1 }, "The most rows to give."],
  offset: ["offset", { ...WHOLE, minimum: 0 }, "Rows to skip."],
  page: ["page", { ...WHOLE, minimum: 1 }, "The page, counted from 1."],
  cursor: ["cursor", TEXT, "The `meta.nextCursor` of the page before."],
  count: ["count", FLAG, "Whether to count all rows that match."],
  confirm: ["confirm", FLAG, "Without it, the rows are only listed."],
  upsert: ["api:upsert", TEXT, "Unique fields. A row with the same values in them is changed."],
  group: ["group", TEXT, "Fields to group by."],
  sum: ["sum", TEXT, "Fields to add up."],
  avg: ["avg", TEXT, "Fields to average."],
  min: ["min", TEXT, "Fields to give the least value of."],
  max: ["max", TEXT, "Fields to give the greatest value of."],
};

/** The answer to any request that fails. */
export const PROBLEM_RESPONSE: object = {
  description: "A problem, as in RFC 9457.",
  content: { "application/problem+json": { schema: ref("restmill.Problem") } },
};

/** A request body or a response in JSON. */
export function inJson(schema: object): { content: object } {
  return { content: { "application/json": { schema } } };
}

/** The body and the data of `POST /batch`. */
export const BATCH: readonly [body: JsonSchema, data: JsonSchema] = [
  object({
    requests: {
      type: "array",
      items: object({ method: TEXT, path: TEXT, body: {}, headers: figures }, ["body", "headers"]),
    },
  }),
  { type: "array", items: object({ status: WHOLE, data: {}, meta: {} }, ["meta"]) },
];
