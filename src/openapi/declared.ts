import type { Route } from "../routes/route.ts";
import { type Components, type JsonSchema, resolved } from "../routes/schemas.ts";
import { jsonSchemaOf } from "./schemas.ts";
import { inJson } from "./shared.ts";

/** The OpenAPI operation of a hand-written route. What it says itself stands over what follows from its schemas. */
export function describeDeclared(
  { path, operation, declared }: Route,
  components: Components,
): Record<string, unknown> {
  const { settings, controller, member } = declared!;
  const { params, query, body, response, status = 200, summary, description, deprecated, requestBody, responses } =
    settings;
  const objectOf = (schema: object | undefined): JsonSchema =>
    schema ? resolved(jsonSchemaOf(schema, "input"), components) : {};
  const [inPath, inQuery] = [objectOf(params), objectOf(query)];

  const parameters = [
    ...Array.from(
      path.matchAll(/\/:(\w+)/g),
      ([, name]) => ({ name, in: "path", required: true, schema: inPath.properties?.[name] ?? { type: "string" } }),
    ),
    ...Object.entries(inQuery.properties ?? {}).map(([name, schema]) => ({
      name,
      in: "query",
      required: inQuery.required?.includes(name) ?? false,
      schema,
    })),
    ...settings.parameters as { name: string; in: string }[] ?? [],
  ];
  return {
    operationId: operation,
    summary,
    description,
    deprecated,
    tags: settings.tags ?? controller.tags ?? (member && [member.resource.entity.name]),
    parameters: [...new Map(parameters.map((parameter) => [`${parameter.in} ${parameter.name}`, parameter])).values()],
    requestBody: requestBody ?? (body && { required: true, ...inJson(jsonSchemaOf(body, "input")) }),
    responses: {
      [status]: { description: "Done.", ...status !== 204 && inJson(response ? jsonSchemaOf(response, "input") : {}) },
      ...!response && { 204: { description: "Done, with nothing to tell." } },
      ...responses,
    },
    ...Object.fromEntries(Object.entries(settings).filter(([name]) => name.startsWith("x-"))),
  };
}
