import type { Entity, FilterParameter } from "../../core/model/entity.ts";
import { COUNT, countableRelations } from "../../core/query/counts.ts";
import { keyOfParameter } from "../../core/query/parse-url.ts";
import { formatNames } from "../../core/routes/formats.ts";
import type { GeneratedRoute, Route } from "../../core/routes/route.ts";
import { FLAG, type JsonSchema, type Properties, TEXT, WHOLE } from "../../core/support/json-schema.ts";
import { parameterNames } from "../../core/support/text.ts";
import type { DocumentContext, OpenApiParameter } from "./operation.ts";
import { wireSchemaOf } from "./wire.ts";

/** The query parameters, by the key of the search body that each stands for. Most are named as their key. */
const QUERY: Readonly<Record<string, readonly [schema: JsonSchema, description: string, name?: string]>> = {
  where: [TEXT, "A filter in JSON. A condition can also be written `field:operator=value`.", "conditions"],
  sort: [
    TEXT,
    "Fields to sort by, joined by commas. A `-` before one makes it descend. After one may come `:nulls_first` or `:nulls_last`, and `:nocase` or `:declared`.",
  ],
  select: [TEXT, "The only fields to give, joined by commas."],
  include: [
    TEXT,
    "Relations to nest, as dotted paths joined by commas. `_count.<relation>` gives the number of related rows.",
  ],
  limit: [WHOLE, "The most rows to give, 1 or more."],
  offset: [WHOLE, "How many rows to skip."],
  page: [WHOLE, "The page, counted from 1."],
  cursor: [TEXT, "The `meta.nextCursor` of the page before."],
  count: [FLAG, "Whether to count all rows that match."],
  confirm: [FLAG, "Without it, the rows are only listed."],
  upsert: [TEXT, "Unique fields. A row with the same values in them is changed.", "api:upsert"],
  format: [TEXT, "All but `json` give every row that matches, in place of a page."],
  timezone: [TEXT, "The IANA name of the zone for `on` and for buckets. The default is UTC.", "api:timezone"],
  group: [TEXT, "Fields to group by. A date or timestamp may end in `:hour`, `:day`, `:week`, `:month` or `:year`."],
  sum: [TEXT, "Fields to add up."],
  avg: [TEXT, "Fields to average."],
  min: [TEXT, "Fields to give the least value of."],
  max: [TEXT, "Fields to give the greatest value of."],
};

const PARAMETER_SCHEMAS = { number: WHOLE, boolean: FLAG, text: TEXT, list: TEXT };

const CONDITIONS = {
  "If-Match": "The row must have this ETag.",
  "If-None-Match": "The row must not have this ETag.",
};

/** The parameters in the path of a generated route, by segment. */
export function pathParameters(
  { path, entity, operation, generated }: GeneratedRoute,
  document: DocumentContext,
): OpenApiParameter[][] {
  return parameterNames(path).map((name, i, all) => {
    const namesField = operation === "distinct" && i === all.length - 1;
    if (namesField) {
      return [{ name, description: "A field, or a dotted path through relations or into JSON.", schema: TEXT }];
    }
    const parent = i === 0 ? generated.nesting?.parent : undefined;
    return idParameters(name, parent ?? entity, document);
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
  { entity, generated }: GeneratedRoute,
  document: DocumentContext,
  added: Properties = {},
): OpenApiParameter[] {
  const { keys, parameters = [] } = generated.endpoint;
  const { attributes, relations } = document.models.visibleFieldsOf(entity);
  const named = (name: string, description: string, schema: JsonSchema) => ({
    component: name.replace(":", "."),
    name,
    description,
    schema,
  });
  const own = [
    ...keys.map((key) => {
      const [schema, description, bare = key] = QUERY[key];
      const values = key === "format" ? { ...schema, enum: formatNames(document.formats) } : schema;
      return named(attributes.has(bare) ? `api:${bare}` : bare, description, values);
    }),
    ...parameters.map(({ name, description, type }) => named(name, description, PARAMETER_SCHEMAS[type])),
    ...Array.from(
      keys.includes("where") ? pluginParameters(entity, document) : [],
      ({ name, description }) =>
        named(attributes.has(name) || relations.has(name) ? `api:${name}` : name, description, TEXT),
    ),
  ];
  const kept = [...own, ...keys.includes("where") ? filters(entity, document) : []].filter(({ name }) =>
    !Object.hasOwn(added, name)
  );
  return [
    ...Object.entries(added).map(([name, schema]) => ({ name, in: "query", schema })),
    ...kept.map(({ component, name, ...rest }) => share(component, { name, in: "query", ...rest }, document)),
  ];
}

/** The headers that a route reads. */
export function headerParameters(route: Route, document: DocumentContext): OpenApiParameter[] {
  const endpoint = route.generated?.endpoint;
  const isConditional = endpoint && (endpoint.conditional || (endpoint.name ?? route.operation) === "read");
  const headers = Object.entries({ ...isConditional && CONDITIONS, ...document.requestHeaders(route) });
  return headers.map(([name, description]) => share(name, { name, in: "header", description, schema: TEXT }, document));
}

function pluginParameters(entity: Entity, { models }: DocumentContext): FilterParameter[] {
  return [...entity.parameters.values()].filter((each) =>
    each.appliesTo?.(entity, models.visibleFieldsOf(entity)) ?? true
  );
}

function filters(entity: Entity, document: DocumentContext): { component: string; name: string; schema: JsonSchema }[] {
  const visibleFields = document.models.visibleFieldsOf(entity);
  const { attributes, filterable } = visibleFields;
  const offered = [...attributes.values()].filter(({ name, field }) => {
    return field.type.kind !== "json" && (!filterable || filterable.has(name));
  });
  const counts = countableRelations(visibleFields).flatMap(({ name }) => {
    const count = `${COUNT}.${name}`;
    const isOffered = !filterable || filterable.has(name) || filterable.has(count);
    return isOffered ? { component: `${entity.name}.${count}`, name: count, schema: WHOLE } : [];
  });
  const fields = offered.map(({ name, field }) => {
    const spelled = keyOfParameter(name) ? `where[${name}]` : name;
    return { component: `${entity.name}.${name}`, name: spelled, schema: wireSchemaOf(field.type) };
  });
  return [...fields, ...counts];
}

/** Many routes take the same parameter, so it is written once among the components. */
function share(component: string, parameter: OpenApiParameter, { registry }: DocumentContext): OpenApiParameter {
  return registry.register("parameters", component, () => parameter, JSON.stringify([component, parameter.name]));
}
