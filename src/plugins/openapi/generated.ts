import type { StyledSchemas } from "../../core/http/style.ts";
import type { ModelConfig } from "../../core/operations/config/model-config.ts";
import { operationIdOf } from "../../core/routes/description.ts";
import type { GeneratedRoute } from "../../core/routes/route.ts";
import {
  arrayOf,
  inJson,
  type JsonSchema,
  objectOf,
  type Properties,
  TEXT,
  WHOLE,
} from "../../core/support/json-schema.ts";
import { describeRoute } from "./describe-route.ts";
import { fieldSchema } from "./fields.ts";
import type { ModelSchemas } from "./models.ts";
import type { DocumentContext, OpenApiOperation } from "./operation.ts";
import { headerParameters, pathParameters, queryParameters } from "./parameters.ts";
import { shared } from "./shared.ts";
import { titleOf } from "./titles.ts";

const LOCATION = { Location: { description: "The new row, relative to the request.", schema: TEXT } };
const ETAG = { ETag: { description: "The version of the row.", schema: TEXT } };

/** The id of a generated route's operation, such as `listPost`, `deleteManyPost` or `listUserPosts`. */
export function generatedId(route: GeneratedRoute): string {
  return operationIdOf(nameOf(route), subjectOf(route));
}

function nameOf({ operation, generated }: GeneratedRoute): string {
  return generated.endpoint.name ?? operation;
}

/** Describes a route of a model. */
export function describeGenerated(
  route: GeneratedRoute,
  config: ModelConfig,
  document: DocumentContext,
): OpenApiOperation {
  const { generated } = route;
  const operation = nameOf(route);
  const { models, styleDescription } = document;
  const common = (addedQuery?: Properties) => ({
    tags: [(generated.nesting?.parent ?? config.entity).name],
    inPath: pathParameters(route, document),
    parameters: [
      ...queryParameters(route, document, { ...ownParameters(config), ...addedQuery }),
      ...headerParameters(route, document),
    ],
  });
  const own = generated.endpoint.describe?.(
    models.visibleFieldsOf(config.entity),
    models.component(config.entity, "partial"),
  );
  if (own) {
    const { tags, inPath, parameters } = common();
    const described = describeRoute(route, { tags, ...own, summary: titleOf(route, own.summary) }, document);
    // Only the first parameter in the path of a plugin's route can be the id of a row.
    const ownInPath = generated.nesting ? inPath : described.inPath.map((each, i) => i === 0 ? inPath[i] : each);
    return { ...described, inPath: ownInPath, parameters };
  }

  const [data, plainBody] = [dataOf(route, config, models), bodyOf(route, config, models)];
  const patch = models.component(config.entity, "update");
  const styled = styleDescription.route?.(route, { data, body: plainBody, patch });
  const body = styled?.body ?? plainBody;
  const mergePatch = route.operation === "patch" && !styled?.body && models.mergePatch(config.entity);
  return {
    summary: titleOf(route),
    ...common(styled?.query),
    requestBody: body &&
      {
        required: operation !== "link" || body.required !== undefined,
        content: { ...inJson(body), ...mergePatch && { "application/merge-patch+json": { schema: mergePatch } } },
      },
    responses: responsesOf(route, data, styled, document),
  };
}

/** The model's own query parameters. A URL cannot hold null, which only stands for an absent one. */
function ownParameters({ options }: ModelConfig): Properties {
  const fields = options.queryParams?.fields ?? [];
  return Object.fromEntries(fields.map((field) => [field.name, fieldSchema({ ...field, nullable: false }, "create")]));
}

function subjectOf(route: GeneratedRoute): string {
  const { nesting, endpoint: { keys, suffix } } = route.generated;
  const rows = nesting ? `${nesting.parent.name} ${nesting.relation.name}` : route.entity.name;
  if (isByFilter(route)) return `many ${rows}`;
  return route.writes && suffix === "" && keys.includes("where") ? `first ${rows}` : rows;
}

function isByFilter({ generated }: GeneratedRoute): boolean {
  return generated.endpoint.keys.includes("confirm");
}

function createsMany({ operation, generated }: GeneratedRoute, { bulk }: ModelConfig): boolean {
  return operation === "create" && bulk.create === true && generated.nesting?.relation.many !== false;
}

function oneOrMany(schema: JsonSchema): JsonSchema {
  return { anyOf: [schema, arrayOf(schema)] };
}

function bodyOf(route: GeneratedRoute, config: ModelConfig, models: ModelSchemas): JsonSchema | undefined {
  const { entity } = config;
  const { nesting } = route.generated;
  switch (route.operation) {
    case "search":
      return shared("Search");
    case "create": {
      const row = nesting ? models.childBody(nesting.parent, nesting.relation) : models.component(entity, "create");
      return createsMany(route, config) ? oneOrMany(row) : row;
    }
    case "replace":
      return models.body(entity, "replace", [
        ...models.visibleFieldsOf(entity).address,
        ...nesting?.relation.links[0].to ?? [],
      ]);
    case "patch":
      return models.component(entity, "update");
    case "link": {
      if (!nesting) return undefined;
      const [near, far] = nesting.relation.links;
      return models.bodyWithin(near, far.from);
    }
    default:
      return undefined;
  }
}

function dataOf(route: GeneratedRoute, config: ModelConfig, models: ModelSchemas): JsonSchema {
  const { operation } = route;
  if (operation === "count") return WHOLE;
  if (operation === "distinct") return arrayOf({});
  if (operation === "aggregate") return arrayOf(shared("Group"));
  if (isByFilter(route)) return shared("Changed");
  const row = models.component(config.entity, givesWholeRows(route, config) ? "output" : "partial");
  if (isPaged(route)) return arrayOf(row);
  return createsMany(route, config) ? oneOrMany(row) : row;
}

/** A read may `select` fields, and a write gives only the key of a row that its caller may not read. */
function givesWholeRows({ operation, writes }: GeneratedRoute, config: ModelConfig): boolean {
  if (operation === "link" || operation === "unlink") return !config.hidesRows;
  return writes && config.rule("read") === true;
}

function isPaged({ operation }: GeneratedRoute): boolean {
  return operation === "list" || operation === "search";
}

/**
 * Other formats are only mentioned in words: a second content type would make generated clients type pages as text too.
 */
function pageDescription({ formats }: DocumentContext): string {
  const types = formats.flatMap(({ accepts }) => accepts.slice(0, 1)).map((type) => `\`${type}\``);
  if (types.length === 0) return "A page.";
  return `A page. With a \`format\` other than \`json\`, or where \`Accept\` prefers ${
    types.join(" or ")
  }, all rows that match.`;
}

function responsesOf(
  route: GeneratedRoute,
  data: JsonSchema,
  styled: StyledSchemas | undefined,
  document: DocumentContext,
): OpenApiOperation["responses"] {
  const content = inJson(styled?.response ?? objectOf(isPaged(route) ? { data, meta: shared("Page") } : { data }));
  const description = isPaged(route) ? pageDescription(document) : "Done.";
  if (styled?.status) return { [styled.status]: { description, content } };
  switch (route.operation) {
    case "create":
      return {
        200: { description: "Changed by an upsert.", content },
        201: { description: "Created.", headers: LOCATION, content },
      };
    case "read":
      return { 200: { description: "Done.", headers: ETAG, content }, 304: { description: "Not modified." } };
    default:
      return { 200: { description, content } };
  }
}
