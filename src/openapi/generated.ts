import type { Entity, Face } from "../model/entity.ts";
import type { Policy } from "../operations/policy.ts";
import { keyOfParameter } from "../query/parse-url.ts";
import { operationIdOf } from "../routes/hand-written.ts";
import type { Route } from "../routes/route.ts";
import type { JsonSchema } from "../routes/schemas.ts";
import { attributeSchema } from "./models.ts";
import { componentName, object, ref, wireSchemaOf } from "./schemas.ts";
import { inJson, PARAMETERS } from "./shared.ts";

/** What describing an operation needs of its document. */
export interface Describer {
  faceOf(entity: Entity): Face;
  /** Puts a parameter among the components, and gives the reference to it. */
  parameter(key: string, parameter: object): object;
  readonly idempotent: boolean;
}

const SUMMARIES: Readonly<Record<string, string>> = {
  list: "List",
  search: "Search",
  count: "Count",
  distinct: "List the values of a field of",
  aggregate: "Aggregate",
  read: "Read",
  create: "Create",
  replace: "Replace",
  patch: "Change",
  delete: "Delete",
  restore: "Restore",
  link: "Link",
  unlink: "Unlink",
};

/** The OpenAPI operation of a generated route. */
export function describeGenerated(route: Route, policy: Policy, describer: Describer): Record<string, unknown> {
  const { operation, generated } = route;
  const { keys, nesting, conditional } = generated!;
  const { entity } = policy;
  const byFilter = keys.includes("confirm");
  const subject = nesting ? `${nesting.parent.name} ${nesting.relation.name}` : entity.name;
  const [status, answer] = answerOf(route, policy, describer.faceOf(entity), byFilter);
  const body = bodyOf(route, policy);
  const header = (name: string): object =>
    describer.parameter(name, { name, in: "header", schema: { type: "string" } });
  return {
    operationId: operationIdOf(operation, `${byFilter ? "many " : ""}${subject}`),
    summary: `${SUMMARIES[operation]} ${byFilter ? "each matching " : ""}${
      nesting ? `${nesting.relation.name} of ${nesting.parent.name}` : subject
    }`,
    tags: [(nesting?.parent ?? entity).name],
    parameters: [
      ...pathParameters(route, entity, describer),
      ...queryParameters(keys, entity, describer),
      ...conditional ? [header("If-Match")] : operation === "read" ? [header("If-None-Match")] : [],
      ...route.writes && describer.idempotent ? [header("Idempotency-Key")] : [],
    ],
    ...body && { requestBody: { required: operation !== "link", ...inJson(body) } },
    responses: {
      [status]: { description: status === 201 ? "Created." : "Done.", ...inJson(answer) },
      ...status === 201 && { 200: { description: "Changed by an upsert.", ...inJson(answer) } },
      ...operation === "read" && { 304: { description: "Not modified." } },
    },
  };
}

function pathParameters({ path, generated }: Route, entity: Entity, describer: Describer): object[] {
  return Array.from(path.matchAll(/\/:(\w+)/g), ([, name]) => {
    const owner = name === "id" ? generated!.nesting?.parent ?? entity : entity;
    const { address, attributes } = describer.faceOf(owner);
    const fields = [...attributes.values()].filter(({ field }) => field.type.kind !== "json").map((each) => each.name);
    const id = address.length === 1
      ? wireSchemaOf(address[0].field.type)
      : { type: "string", description: address.map((part) => part.name).join() };
    const schema = name === "field" ? { type: "string", examples: fields.slice(0, 3) } : id;
    return describer.parameter(`${owner.name}.path.${name}`, { name, in: "path", required: true, schema });
  });
}

function queryParameters(keys: readonly string[], entity: Entity, describer: Describer): object[] {
  const { attributes, filterable } = describer.faceOf(entity);
  const general = keys.map((key) => {
    const [bare, schema, description] = PARAMETERS[key];
    const name = attributes.has(bare) ? `api:${bare}` : bare;
    return describer.parameter(name, { name, in: "query", schema, description });
  });
  const filters = [...attributes.values()].filter(({ name, field }) =>
    keys.includes("where") && field.type.kind !== "json" && filterable?.has(name) !== false
  );
  return general.concat(filters.map(({ name, field }) => {
    const parameter = {
      name: keyOfParameter(name) ? `where[${name}]` : name,
      in: "query",
      schema: wireSchemaOf(field.type),
    };
    return describer.parameter(`${entity.name}.query.${componentName(name)}`, parameter);
  }));
}

function bodyOf({ operation, generated }: Route, { entity, bulk }: Policy): JsonSchema | undefined {
  if (operation === "search") return ref("restmill.Search");
  if (operation === "patch") return ref(`${entity.name}Update`);
  if (operation === "link") return { type: "object" };
  if (operation !== "create" && operation !== "replace") return undefined;
  // Where the path gives a key, the body need not.
  const inPath = generated!.nesting !== undefined ||
    (operation === "replace" && entity.exposed.address.some(({ name }) => entity.exposed.inputs.has(name)));
  const row = ref(`${entity.name}${inPath ? "Update" : "Create"}`);
  return operation === "create" && bulk ? { anyOf: [row, { type: "array", items: row }] } : row;
}

function answerOf(
  { operation, writes }: Route,
  policy: Policy,
  face: Face,
  byFilter: boolean,
): [status: number, schema: JsonSchema] {
  const { entity } = policy;
  const list = (items: object): object => ({ type: "array", items });
  const key = object(Object.fromEntries(face.address.map((part) => [part.name, attributeSchema(entity, part)])));
  const row = writes && policy.rule("read") !== true ? { anyOf: [ref(entity.name), key] } : ref(entity.name);
  if (operation === "list" || operation === "search") {
    return [200, object({ data: list(row), meta: ref("restmill.Page") })];
  }
  if (operation === "create") return [201, object({ data: policy.bulk ? { anyOf: [row, list(row)] } : row })];
  const others: Record<string, object> = {
    count: { type: "integer" },
    distinct: list({}),
    aggregate: list(ref("restmill.Group")),
  };
  return [200, object({ data: byFilter ? ref("restmill.Changed") : others[operation] ?? row })];
}
