import { describeModels } from "../../core/describe/describe-models.ts";
import type { FieldInfo, ModelInfo, RelationInfo } from "../../core/describe/model-info.ts";
import { countOf } from "../../core/query/parse-query.ts";
import { NotFoundError } from "../../core/support/errors.ts";
import { findOperationOf } from "./read.ts";
import { countFitting, resourceOf, sizeOf, type ToolAnswer, type ToolCall, type ToolScope } from "./tool-call.ts";

/** A model with the tools that the caller can use on it. */
export interface UsableModel extends ModelInfo {
  readonly tools: readonly string[];
}

/** The models on which the caller can use any tool. */
export async function usableModels(scope: ToolScope): Promise<UsableModel[]> {
  const models = (await describeModels(scope.host, scope.ctx)).map((model) => {
    const reads = {
      find: findOperationOf(resourceOf({ ...scope, input: { model: model.name } })),
      aggregate: "aggregate",
    };
    const writes = { create: "create", update: "patch", delete: "delete" };
    const tools = Object.entries({ ...reads, ...scope.settings.write && writes })
      .filter(([, needed]) => model.operations.some((operation) => operation === needed));
    return { ...model, tools: tools.map(([name]) => name) };
  });
  return models.filter(({ tools }) => tools.length > 0);
}

/** Lists the models, or describes one. To save tokens, it leaves out whatever has its usual value. */
export async function describe(call: ToolCall): Promise<ToolAnswer> {
  const models = await usableModels(call);
  if (call.input.model === undefined) {
    if (models.length === 0) {
      return { body: { data: [] }, note: "This caller may use no model. It may need to sign in." };
    }
    return paged(call, "models", models.map(({ name, description }) => ({ name, description })), (items) => items);
  }
  const model = models.find(({ name }) => name === call.input.model);
  if (!model) throw new NotFoundError();

  const { name, description, key, tools, searchParameter, softDelete } = model;
  const writes = tools.includes("create") || tools.includes("update");
  const names = new Set(models.map((each) => each.name));
  const relations = model.relations.filter(({ target }) => names.has(target)).map((each) =>
    briefRelation(each, writes)
  );
  const search = searchParameter && `To search its text, put {"${searchParameter}":"some words"} in where`;
  const own = {
    name,
    description,
    key,
    tools,
    search,
    softDelete: (tools.includes("delete") && softDelete) || undefined,
  };
  const fields = model.fields.filter(({ writeOnly }) => writes || !writeOnly).map((each) => briefField(each, writes));
  return paged(call, "fields and relations", [...fields, ...relations], (items) => ({
    ...own,
    fields: items.filter((item) => "type" in item),
    relations: items.filter((item) => "target" in item),
  }));
}

/** As many items from the call's `offset` on as fit in a result. */
function paged<Item>(
  call: ToolCall,
  what: string,
  all: readonly Item[],
  dataOf: (items: Item[]) => unknown,
): ToolAnswer {
  const offset = countOf("offset", call.input.offset, 0) ?? 0;
  const rest = all.slice(offset);
  const room = call.settings.maxBytes - sizeOf({ data: dataOf([]), meta: { nextOffset: all.length } });
  const count = Math.max(1, countFitting(rest, room));
  const data = dataOf(rest.slice(0, count));
  if (count >= rest.length) return { body: { data } };
  const nextOffset = offset + count;
  return {
    body: { data, meta: { nextOffset } },
    note: `There are more ${what}. To get them, repeat this call with {"offset":${nextOffset}}.`,
  };
}

function briefField(field: FieldInfo, writes: boolean): object {
  const { name, type, description = field.title, choices, scale, writeOnly } = field;
  const { required, readOnly, immutable, unique, maxLength, format } = field;
  return {
    name,
    type,
    description,
    choices,
    scale,
    nullable: field.nullable || undefined,
    filterable: field.filterable || writeOnly ? undefined : false,
    sortable: field.sortable || writeOnly || type === "json" ? undefined : false,
    ...writes && (readOnly || type === "file" ? { readOnly: true } : {
      ...onlyTrue({ required, writeOnly, immutable, unique }),
      default: field.default,
      maxLength,
      format,
    }),
  };
}

function briefRelation({ name, kind, target, through, from, to, writable }: RelationInfo, writes: boolean): object {
  return {
    name,
    kind,
    target,
    through,
    ...from.length > 0 && { from, to },
    ...onlyTrue({ writable: writes && writable }),
  };
}

function onlyTrue(flags: Readonly<Record<string, boolean>>): object {
  return Object.fromEntries(Object.entries(flags).filter(([, value]) => value));
}
