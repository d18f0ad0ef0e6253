import type { ToolAnnotations } from "@modelcontextprotocol/server";
import type { JsonSchema } from "../../core/support/json-schema.ts";
import { describe } from "./describe.ts";
import type { ToolSettings } from "./options.ts";
import { aggregate, find } from "./read.ts";
import type { ToolAnswer, ToolCall } from "./tool-call.ts";
import { create, remove, update } from "./write.ts";

/** A tool. None of them names a model, so the list is the same for every API and every caller. */
export interface Tool {
  readonly name: string;
  readonly description: string;
  readonly annotations: ToolAnnotations;
  readonly properties: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  /** Arguments that it takes, but that are not worth their tokens in the list. */
  readonly unlisted?: readonly string[];
  run(call: ToolCall): Promise<ToolAnswer>;
}

const TEXT = { type: "string" };
const WHOLE = { type: "integer" };
const OBJECT = { type: "object" };
const NAMES = { type: "array", items: TEXT };
const ID = { type: ["string", "integer", "object"], description: "The key's value, or an object of the key's fields" };

const READS = { readOnlyHint: true, openWorldHint: false };
const WRITES = { readOnlyHint: false, destructiveHint: true, idempotentHint: true, openWorldHint: false };

const READ_TOOLS: readonly Tool[] = [{
  name: "describe",
  description: "Lists the models, or gives one model's fields and relations. Call this first.",
  annotations: READS,
  properties: { model: TEXT },
  unlisted: ["offset"],
  run: describe,
}, {
  name: "find",
  description: 'Finds rows. where: {"status":"open","total":{"gte":5},"author.name":{"icontains":"ann"},' +
    '"or":[{"note":null},{"not":{"id":{"in":[1,2]}}}]}. ' +
    "Also ne, gt, lt, lte, not_in, contains, starts_with, and on for a day, month or year. " +
    'Dotted names follow relations, and _count.posts counts one. sort: ["-total"]. ' +
    "include adds related rows. For the next page, pass meta.nextCursor as cursor.",
  annotations: READS,
  properties: {
    model: TEXT,
    where: OBJECT,
    sort: NAMES,
    select: NAMES,
    include: { ...NAMES, type: ["array", "object"] },
    limit: WHOLE,
    cursor: TEXT,
  },
  required: ["model"],
  unlisted: ["offset", "page", "count", "timezone", "q"],
  run: find,
}, {
  name: "aggregate",
  description: "Counts rows, and gives sum, avg, min and max of fields, in all or by group. where is as in find. " +
    'group: ["author.name","createdAt:month"]. sort: ["-count"] or ["-sum.total"].',
  annotations: READS,
  properties: {
    model: TEXT,
    where: OBJECT,
    group: NAMES,
    sum: NAMES,
    avg: NAMES,
    min: NAMES,
    max: NAMES,
    sort: NAMES,
    limit: WHOLE,
  },
  required: ["model"],
  unlisted: ["timezone"],
  run: aggregate,
}];

const WRITE_TOOLS: readonly Tool[] = [{
  name: "create",
  description: "Adds one row.",
  annotations: { ...WRITES, destructiveHint: false, idempotentHint: false },
  properties: { model: TEXT, values: OBJECT },
  required: ["model", "values"],
  run: create,
}, {
  name: "update",
  description: 'Changes the given fields of one row. {"stock":{"$inc":1}} adds to a number.',
  annotations: { ...WRITES, idempotentHint: false },
  properties: { model: TEXT, id: ID, values: OBJECT },
  required: ["model", "id", "values"],
  run: update,
}, {
  name: "delete",
  description: "Deletes one row.",
  annotations: WRITES,
  properties: { model: TEXT, id: ID },
  required: ["model", "id"],
  run: remove,
}];

/** The tools that agents get. */
export function toolsOf({ write }: ToolSettings): readonly Tool[] {
  return write ? [...READ_TOOLS, ...WRITE_TOOLS] : READ_TOOLS;
}
