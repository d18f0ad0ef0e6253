import type { ModelConfig } from "../../core/operations/config/model-config.ts";
import { operationIdOf } from "../controllers/hand-written.ts";
import type { Route } from "../../core/routes/route.ts";
import type { JsonSchema } from "../controllers/schemas.ts";
import { importForms, PAGE_OR_CSV } from "../csv/description.ts";
import { arrayOf, inJson, objectOf, TEXT, WHOLE } from "../../core/support/json-schema.ts";
import type { ModelSchemas } from "./models.ts";
import type { DocumentContext, OpenApiOperation } from "./operation.ts";
import { headerParameters, pathParameters, queryParameters } from "./parameters.ts";
import { shared } from "./shared.ts";
import type { StyledSchemas } from "./style-description.ts";

/** How a summary starts, where that is not with the name of the operation. */
const VERBS: Readonly<Record<string, string | undefined>> = { distinct: "List values of", patch: "Change" };

const LOCATION = { Location: { description: "The new row, relative to the request.", schema: TEXT } };
const ETAG = { ETag: { description: "The version of the row.", schema: TEXT } };

/** The id of a generated route's operation, such as `listPost`, `deleteManyPost` or `listUserPosts`. */
export function generatedId(route: Route): string {
  return operationIdOf(nameOf(route), subjectOf(route));
}

function nameOf({ operation, generated }: Route): string {
  return generated!.csv === "body" ? "import" : operation;
}

/** Describes a route of a model. */
export function describeGenerated(route: Route, config: ModelConfig, document: DocumentContext): OpenApiOperation {
  const { generated } = route;
  const operation = nameOf(route);
  const verb = VERBS[operation] ?? operation[0].toUpperCase() + operation.slice(1);
  const { models, styleDescription } = document;
  const [data, plainBody] = [dataOf(route, config, models), bodyOf(route, config, models)];
  const patch = models.component(config.entity, "update");
  const reworded = operation === "import"
    ? undefined
    : styleDescription.route?.(route, { data, body: plainBody, patch });
  const body = reworded?.body ?? plainBody;
  return {
    summary: `${verb} ${subjectOf(route)}`,
    tags: [(generated!.nesting?.parent ?? config.entity).name],
    inPath: pathParameters(route, document),
    parameters: [...queryParameters(route, document, reworded?.query), ...headerParameters(route, document)],
    requestBody: body && { required: operation !== "link" || body.required !== undefined, content: inJson(body) },
    responses: responsesOf(route, data, reworded),
    ...operation === "import" && importForms(config.entity, document),
  };
}

/** Describes `POST /batch`. */
export function describeBatch(route: Route, document: DocumentContext): OpenApiOperation {
  const data = arrayOf(shared("BatchResult"));
  return {
    summary: "Run several requests, all or nothing",
    inPath: [],
    parameters: headerParameters(route, document),
    requestBody: { required: true, content: inJson(shared("Batch")) },
    responses: responsesOf(
      route,
      data,
      document.styleDescription.route?.(route, { data, body: shared("Batch"), patch: {} }),
    ),
  };
}

function subjectOf(route: Route): string {
  const { nesting, keys } = route.generated!;
  const rows = nesting ? `${nesting.parent.name} ${nesting.relation.name}` : route.entity!.name;
  if (isByFilter(route)) return `many ${rows}`;
  return route.writes && keys.includes("where") ? `first ${rows}` : rows;
}

function isByFilter({ generated }: Route): boolean {
  return generated!.keys.includes("confirm");
}

function createsMany({ operation, generated }: Route, { bulk }: ModelConfig): boolean {
  return operation === "create" && bulk && generated!.nesting?.relation.many !== false;
}

function oneOrMany(schema: JsonSchema): JsonSchema {
  return { anyOf: [schema, arrayOf(schema)] };
}

function bodyOf(route: Route, config: ModelConfig, models: ModelSchemas): JsonSchema | undefined {
  const { entity } = config;
  const { nesting } = route.generated!;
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
      const [near, far] = nesting!.relation.links;
      return models.body(near.target, "create", [...near.to, ...far.from]);
    }
    default:
      return undefined;
  }
}

function dataOf(route: Route, config: ModelConfig, models: ModelSchemas): JsonSchema {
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
function givesWholeRows({ operation, writes }: Route, config: ModelConfig): boolean {
  if (operation === "link" || operation === "unlink") return !config.hidesRows;
  return writes && config.rule("read") === true;
}

function isPaged({ operation }: Route): boolean {
  return operation === "list" || operation === "search";
}

function responsesOf(
  route: Route,
  data: JsonSchema,
  reworded: StyledSchemas | undefined,
): OpenApiOperation["responses"] {
  const content = inJson(reworded?.response ?? objectOf(isPaged(route) ? { data, meta: shared("Page") } : { data }));
  const description = isPaged(route) ? PAGE_OR_CSV : "Done.";
  if (reworded?.status) return { [reworded.status]: { description, content } };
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
