import type { ReplyDescription, RouteDescription } from "../../core/routes/description.ts";
import type { Route } from "../../core/routes/route.ts";
import {
  type Components,
  inJson,
  isValibot,
  type JsonSchema,
  objectOf,
  resolved,
  TEXT,
} from "../../core/support/json-schema.ts";
import { acceptsUndefined } from "../../core/support/standard-json-schema.ts";
import { isForeignSchema } from "../../core/support/standard-schema.ts";
import { parameterNames } from "../../core/support/text.ts";
import { jsonSchemaOf } from "./convert.ts";
import type { DocumentContext, OpenApiOperation, OpenApiParameter } from "./operation.ts";
import { headerParameters, idParameters } from "./parameters.ts";

/** Describes any route. OpenAPI fields given in its description override those derived from its schemas. */
export function describeRoute(route: Route, settings: ReplyDescription, document: DocumentContext): OpenApiOperation {
  const { path, entity, keyParameter } = route;
  const { summary, description, deprecated, tags } = settings;
  const { components } = document;
  const given: readonly OpenApiParameter[] = settings.parameters ?? [];

  const fromParams = parametersOf(settings.params, "path", components);
  const inPath = parameterNames(path).map((name, index) => {
    const described = [...given, ...fromParams].find((parameter) => isSame(parameter, { name, in: "path" }));
    if (!described && entity && index === keyParameter) return idParameters(name, entity, document);
    return [{ name, schema: TEXT, ...described }];
  });
  const inQuery = parametersOf(settings.query, "query", components)
    .filter((parameter) => !given.some((other) => isSame(parameter, other)));

  return {
    summary,
    description,
    deprecated,
    tags,
    inPath,
    parameters: [
      ...inQuery,
      ...given.filter((parameter) => parameter.in !== "path"),
      ...headerParameters(route, document),
    ],
    requestBody: requestBodyOf(settings),
    responses: responsesOf(withEnvelope(route, settings, document)),
    ...Object.fromEntries(Object.entries(settings).filter(([name]) => name.startsWith("x-"))),
  };
}

/** Wraps the description's `data` in the response envelope, using the API's style if it applies to the route. */
function withEnvelope(
  route: Route,
  settings: ReplyDescription,
  { styleDescription }: DocumentContext,
): RouteDescription {
  if (!settings.data) return settings;
  const [data, body] = [jsonSchemaOf(settings.data), settings.body && jsonSchemaOf(settings.body)];
  const styled = route.styled === "all" ? styleDescription.route?.(route, { data, body, patch: {} }) : undefined;
  return { ...settings, response: styled?.response ?? objectOf({ data }), status: styled?.status ?? settings.status };
}

function isSame(a: OpenApiParameter, b: OpenApiParameter): boolean {
  return a.name === b.name && a.in === b.in;
}

function isOptional(schema: object): boolean {
  if (isForeignSchema(schema)) return acceptsUndefined(schema);
  return isValibot(schema) && /^(?:optional|nullish)$/.test(schema.type);
}

/** A parameter for each property of an object's schema. */
function parametersOf(schema: object | undefined, location: string, components: Components): OpenApiParameter[] {
  if (!schema) return [];
  const { properties = {}, required = [], allOf = [] } = jsonSchemaOf(resolved(schema as JsonSchema, components));
  const own = Object.entries(properties).map(([name, { description, ...values }]) => {
    return { name, in: location, required: required.includes(name), description, schema: values };
  });
  return [...own, ...(allOf as JsonSchema[]).flatMap((part) => parametersOf(part, location, components))];
}

function requestBodyOf({ body, requestBody }: RouteDescription): object | undefined {
  const given = requestBody && withJsonSchemas(requestBody);
  return body ? { required: !isOptional(body), content: inJson(jsonSchemaOf(body)), ...given } : given;
}

function responsesOf({ status = 200, response, responses = {} }: RouteDescription): OpenApiOperation["responses"] {
  const all = mapValues(responses, withJsonSchemas);
  const listsSuccess = Object.keys(all).some((code) => /^[23]/.test(code));
  if (listsSuccess && !response) return all;

  const content = status === 204 ? undefined : inJson(response ? jsonSchemaOf(response) : {});
  all[status] = { description: "Done.", content, ...all[status] };
  if (!response || isOptional(response)) all[204] ??= { description: "Done, with nothing to tell." };
  return all;
}

/** A request body or a response as it was given, but with each schema in it as JSON Schema. */
function withJsonSchemas(given: { readonly content?: Readonly<Record<string, { readonly schema?: object }>> }): object {
  if (!given.content) return given;
  const content = mapValues(
    given.content,
    (media) => ({ ...media, schema: media.schema && jsonSchemaOf(media.schema) }),
  );
  return { ...given, content };
}

function mapValues<Value>(
  record: Readonly<Record<string, Value>>,
  change: (value: Value) => object,
): Record<string, object> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}
