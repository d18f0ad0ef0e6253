import type { RouteSettings } from "../controllers/definitions.ts";
import type { ResolvedRoute } from "../controllers/hand-written.ts";
import { type Components, isValibot, type JsonSchema, resolved } from "../controllers/schemas.ts";
import { parameterNames } from "../../core/support/text.ts";
import { jsonSchemaOf } from "./convert.ts";
import { inJson, TEXT } from "../../core/support/json-schema.ts";
import type { DocumentContext, OpenApiOperation, OpenApiParameter } from "./operation.ts";
import { idParameters } from "./parameters.ts";

/** Describes a hand-written route. What it says in OpenAPI's own words stands over what follows from its schemas. */
export function describeDeclared(
  declared: ResolvedRoute,
  components: Components,
  document: DocumentContext,
): OpenApiOperation {
  const { path, settings, controller, member } = declared;
  const { summary, description, deprecated } = settings;
  const given: readonly OpenApiParameter[] = settings.parameters ?? [];
  const entity = member?.resource.entity;

  const fromParams = parametersOf(settings.params, "path", components);
  const inPath = parameterNames(path).map((name, index) => {
    const described = [...given, ...fromParams].find((parameter) => isSame(parameter, { name, in: "path" }));
    if (!described && index === member?.segment) return idParameters(name, entity!, document);
    return [{ name, schema: TEXT, ...described }];
  });
  const inQuery = parametersOf(settings.query, "query", components)
    .filter((parameter) => !given.some((other) => isSame(parameter, other)));

  return {
    summary,
    description,
    deprecated,
    tags: settings.tags ?? controller.tags ?? (entity && [entity.name]),
    inPath,
    parameters: [...inQuery, ...given.filter((parameter) => parameter.in !== "path")],
    requestBody: requestBodyOf(settings),
    responses: responsesOf(settings),
    ...Object.fromEntries(Object.entries(settings).filter(([name]) => name.startsWith("x-"))),
  };
}

function isSame(a: OpenApiParameter, b: OpenApiParameter): boolean {
  return a.name === b.name && a.in === b.in;
}

function isOptional(schema: object): boolean {
  return isValibot(schema) && /^(?:optional|nullish)$/.test(schema.type);
}

/** A parameter for each property of an object's schema. */
function parametersOf(schema: object | undefined, place: string, components: Components): OpenApiParameter[] {
  if (!schema) return [];
  const { properties = {}, required = [], allOf = [] } = jsonSchemaOf(resolved(schema as JsonSchema, components));
  const own = Object.entries(properties).map(([name, { description, ...values }]) => {
    return { name, in: place, required: required.includes(name), description, schema: values };
  });
  return [...own, ...(allOf as JsonSchema[]).flatMap((part) => parametersOf(part, place, components))];
}

function requestBodyOf({ body, requestBody }: RouteSettings): object | undefined {
  const given = requestBody && withJsonSchemas(requestBody);
  return body ? { required: !isOptional(body), content: inJson(jsonSchemaOf(body)), ...given } : given;
}

function responsesOf({ status = 200, response, responses = {} }: RouteSettings): OpenApiOperation["responses"] {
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
