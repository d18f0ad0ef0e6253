import type { RouteSettings } from "../routes/definitions.ts";
import type { Placed } from "../routes/hand-written.ts";
import { type Components, isValibot, type JsonSchema, resolved } from "../routes/schemas.ts";
import { jsonSchemaOf } from "./convert.ts";
import { inJson, TEXT } from "./json-schema.ts";
import { type Describing, type Operation, type Parameter, parameterNames } from "./operation.ts";
import { idParameters } from "./parameters.ts";

/** Describes a hand-written route. What it says in OpenAPI's own words stands over what follows from its schemas. */
export function describeDeclared(placed: Placed, components: Components, describing: Describing): Operation {
  const { path, settings, controller, member } = placed;
  const { summary, description, deprecated, body } = settings;
  const given: readonly Parameter[] = settings.parameters ?? [];
  const entity = member?.resource.entity;

  const fromParams = parametersOf(settings.params, "path", components);
  const inPath = parameterNames(path).map((name, index) => {
    const described = [...given, ...fromParams].find((parameter) => isSame(parameter, { name, in: "path" }));
    if (!described && index === member?.segment) return idParameters(name, entity!, describing);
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
    requestBody: settings.requestBody ?? (body && { required: !isOptional(body), content: inJson(jsonSchemaOf(body)) }),
    responses: responsesOf(settings),
    ...Object.fromEntries(Object.entries(settings).filter(([name]) => name.startsWith("x-"))),
  };
}

function isSame(a: Parameter, b: Parameter): boolean {
  return a.name === b.name && a.in === b.in;
}

function isOptional(schema: object): boolean {
  return isValibot(schema) && /^(?:optional|nullish)$/.test(schema.type);
}

/** A parameter for each property of an object's schema. */
function parametersOf(schema: object | undefined, place: string, components: Components): Parameter[] {
  if (!schema) return [];
  const { properties = {}, required = [], allOf = [] } = resolved(jsonSchemaOf(schema), components);
  const own = Object.entries(properties).map(([name, { description, ...values }]) => {
    return { name, in: place, required: required.includes(name), description, schema: values };
  });
  return [...own, ...(allOf as JsonSchema[]).flatMap((part) => parametersOf(part, place, components))];
}

function responsesOf({ status = 200, response, responses = {} }: RouteSettings): Operation["responses"] {
  const listsSuccess = Object.keys(responses).some((code) => /^[23]/.test(code));
  if (listsSuccess && !response) return responses;

  const all: Record<string, object> = { ...responses };
  const content = status === 204 ? undefined : inJson(response ? jsonSchemaOf(response) : {});
  all[status] = { description: "Done.", content, ...responses[status] };
  if (!response || isOptional(response)) all[204] ??= { description: "Done, with nothing to tell." };
  return all;
}
