import type { Entity } from "../../core/model/entity.ts";
import { keyOfParameter } from "../../core/query/parse-url.ts";
import type { Route } from "../../core/routes/route.ts";
import type { JsonSchema } from "../controllers/schemas.ts";
import { parameterNames } from "../../core/support/text.ts";
import { FLAG, type Properties, TEXT, WHOLE } from "../../core/support/json-schema.ts";
import type { DocumentContext, OpenApiParameter } from "./operation.ts";
import { wireSchemaOf } from "./wire.ts";

/** The query parameters, by the key of the search body that each stands for. Most are named as their key. */
const QUERY: Readonly<Record<string, readonly [schema: JsonSchema, description: string, name?: string]>> = {
  where: [TEXT, "A filter in JSON. A condition can also be written `field:operator=value`.", "conditions"],
  sort: [TEXT, "Fields to sort by, joined by commas. A `-` before one makes it descend."],
  select: [TEXT, "The only fields to give, joined by commas."],
  include: [TEXT, "Relations to nest, as dotted paths joined by commas."],
  limit: [WHOLE, "The most rows to give, 1 or more."],
  offset: [WHOLE, "How many rows to skip."],
  page: [WHOLE, "The page, counted from 1."],
  cursor: [TEXT, "The `meta.nextCursor` of the page before."],
  count: [FLAG, "Whether to count all rows that match."],
  confirm: [FLAG, "Without it, the rows are only listed."],
  upsert: [TEXT, "Unique fields. A row with the same values in them is changed.", "api:upsert"],
  format: [
    { ...TEXT, enum: ["json", "csv", "jsonl"] },
    "All but `json` give every row that matches, in place of a page.",
  ],
  dryRun: [FLAG, "Whether to undo the import at its end.", "api:dry_run"],
  dateOrder: [TEXT, "`dmy` or `mdy`, for dates such as 01/02/2024. `field:dmy` sets one column.", "api:date_order"],
  decimal: [TEXT, "`point` or `comma`, for numbers such as 1,234. `field:comma` sets one column.", "api:decimal"],
  encoding: [TEXT, "For a file that is not in UTF-8, UTF-16 or Windows-1252.", "api:encoding"],
  ignore: [TEXT, "Columns to leave out, joined by commas.", "api:ignore"],
  ignoreUnknown: [FLAG, "Whether to leave out every column that names no field.", "api:ignore_unknown"],
  map: [TEXT, "Fields for columns, as `column=field`, joined by commas.", "api:map"],
  null: [TEXT, "Words that stand for an empty cell, joined by commas.", "api:null"],
  twoDigitYears: [TEXT, "The first of the 100 years that a year of two digits stands for.", "api:two_digit_years"],
  currency: [TEXT, "Currency signs to drop from numbers, joined by commas.", "api:currency"],
  allRows: [FLAG, "Whether a row that looks like a header, totals or a footer is data.", "api:all_rows"],
  group: [TEXT, "Fields to group by."],
  sum: [TEXT, "Fields to add up."],
  avg: [TEXT, "Fields to average."],
  min: [TEXT, "Fields to give the least value of."],
  max: [TEXT, "Fields to give the greatest value of."],
};

const HEADERS = {
  "If-Match": "The row must have this ETag.",
  "If-None-Match": "The row must not have this ETag.",
  "Idempotency-Key": "A retry with the same key gets the first answer, and writes nothing.",
};

/** The parameters in the path of a generated route, by segment. */
export function pathParameters(
  { path, entity, operation, generated }: Route,
  document: DocumentContext,
): OpenApiParameter[][] {
  return parameterNames(path).map((name, i, all) => {
    const namesField = operation === "distinct" && i === all.length - 1;
    if (namesField) return [{ name, description: "A field, or a dotted path to one.", schema: TEXT }];
    const parent = i === 0 ? generated!.nesting?.parent : undefined;
    return idParameters(name, parent ?? entity!, document);
  });
}

/** The parameters of a segment that names a row. The parts of a composite key are named as their fields. */
export function idParameters(name: string, entity: Entity, { models }: DocumentContext): OpenApiParameter[] {
  const { address } = models.visibleFieldsOf(entity);
  return address.map((part) => ({
    name: address.length > 1 ? part.name : name,
    schema: wireSchemaOf(part.field.type),
  }));
}

/** The parameters in the query string of a generated route: its own, and then a filter for each field. */
export function queryParameters(
  { entity, generated }: Route,
  document: DocumentContext,
  added: Properties = {},
): OpenApiParameter[] {
  const { keys } = generated!;
  const own = keys.map((key) => {
    const [schema, description, bare = key] = QUERY[key];
    const name = document.models.visibleFieldsOf(entity!).attributes.has(bare) ? `api:${bare}` : bare;
    return { wish: name.replace(":", "."), name, description, schema };
  });
  const kept = [...own, ...keys.includes("where") ? filters(entity!, document) : []].filter(({ name }) =>
    !Object.hasOwn(added, name)
  );
  return [
    ...Object.entries(added).map(([name, schema]) => ({ name, in: "query", schema })),
    ...kept.map(({ wish, name, ...rest }) => share(wish, { name, in: "query", ...rest }, document)),
  ];
}

/** The headers that a generated route reads. */
export function headerParameters(
  { operation, writes, generated }: Route,
  document: DocumentContext,
): OpenApiParameter[] {
  const names: (keyof typeof HEADERS)[] = [];
  if (generated?.conditional || operation === "read") names.push("If-Match", "If-None-Match");
  if (writes && document.idempotent) names.push("Idempotency-Key");
  return names.map((name) => share(name, { name, in: "header", description: HEADERS[name], schema: TEXT }, document));
}

function filters(entity: Entity, document: DocumentContext): { wish: string; name: string; schema: JsonSchema }[] {
  const { attributes, filterable } = document.models.visibleFieldsOf(entity);
  const offered = [...attributes.values()].filter(({ name, field }) => {
    return field.type.kind !== "json" && (!filterable || filterable.has(name));
  });
  return offered.map(({ name, field }) => {
    const spelled = keyOfParameter(name) ? `where[${name}]` : name;
    return { wish: `${entity.name}.${name}`, name: spelled, schema: wireSchemaOf(field.type) };
  });
}

/** Many routes take the same parameter, so it is written once among the components. */
function share(wish: string, parameter: OpenApiParameter, { catalogue }: DocumentContext): OpenApiParameter {
  return catalogue.offer("parameters", wish, () => parameter, JSON.stringify([wish, parameter.name]));
}
