import { problemOf } from "../../core/http/problem.ts";
import { checkKeys } from "../../core/query/parse-query.ts";
import { BadRequestError, HttpError, NotFoundError, QueryLimitError, toHttpError } from "../../core/support/errors.ts";
import { didYouMean, show } from "../../core/support/text.ts";
import { type UsableModel, usableModels } from "./describe.ts";
import { countFitting, RouteError, sizeOf, type ToolCall, type ToolScope } from "./tool-call.ts";
import type { Tool } from "./tools.ts";

/** A result as MCP has it. */
export type ToolResult = {
  content: { type: "text"; text: string }[];
  structuredContent: Record<string, unknown>;
  isError?: true;
};

const MAX_DETAIL_LENGTH = 400;

/** Agents bring the habits of SQL and of other libraries, such as `like` and `"name desc"`. */
const SYNTAX = "where takes and, or, not, and for a field eq, ne, gt, gte, lt, lte, in, not_in, is_null, contains, " +
  'icontains, starts_with, ends_with and on. sort takes names, with - for descending: ["-name"].';

/** Runs a tool. It never throws: a problem is a result, so that the agent can read it and try again. */
export async function callTool(tool: Tool, given: unknown, scope: ToolScope): Promise<ToolResult> {
  try {
    const call = { ...scope, input: argumentsOf(tool, given) };
    const { body, note } = await tool.run(call).catch(async (error) => {
      throw await explained(tool, call, error);
    });
    // The tools cut what they can. A hook may have reshaped the rest.
    if (sizeOf(body) <= scope.settings.maxBytes || !tool.annotations.readOnlyHint) return resultOf(body, note);
    throw new QueryLimitError(
      `The answer does not fit in the ${scope.settings.maxBytes} bytes of a result; ask for less`,
    );
  } catch (error) {
    const failure = toHttpError(error);
    if (failure !== error) scope.host.logError(`The MCP tool ${tool.name} failed`, error);
    return errorResult(failure, scope.settings.maxBytes);
  }
}

/** The result for a problem. */
export function errorResult(error: HttpError, maxBytes: number): ToolResult {
  const { errors, detail, ...rest } = problemOf(error);
  const problem = { ...rest, detail: detail.length > MAX_DETAIL_LENGTH * 2 ? shortened(detail) : detail };
  const shown = errors?.slice(0, countFitting(errors, maxBytes - sizeOf({ ...problem, errors: [] })));
  return { ...resultOf({ ...problem, errors: shown }), isError: true };
}

/** The advice is at the end. */
function shortened(detail: string): string {
  return `${detail.slice(0, MAX_DETAIL_LENGTH / 2)} … ${detail.slice(-MAX_DETAIL_LENGTH)}`.toWellFormed();
}

function resultOf(body: object, note?: string): ToolResult {
  const text = JSON.stringify(body);
  const texts = note ? [text, note] : [text];
  return { content: texts.map((each) => ({ type: "text", text: each })), structuredContent: JSON.parse(text) };
}

/** Agents often send null for an argument that they mean to leave out. */
function argumentsOf({ name, properties, required = [], unlisted = [] }: Tool, given: unknown): ToolCall["input"] {
  const checked = checkKeys(`The tool ${name}`, given ?? {}, [...Object.keys(properties), ...unlisted]);
  const input = Object.fromEntries(Object.entries(checked).filter(([, value]) => value !== null));
  const missing = required.filter((key) => input[key] === undefined);
  if (missing.length === 0) return input;
  const advice = missing.includes("model") ? "; call describe to list the models" : "";
  throw new BadRequestError(`The tool ${name} needs ${missing.join(" and ")}${advice}`);
}

/** Adds to an error what the agent can do about it. A model that is closed to the caller reads as one that is not there. */
async function explained(tool: Tool, call: ToolCall, error: unknown): Promise<unknown> {
  const failure = toHttpError(error);
  const { model } = call.input;
  if (failure !== error || model === undefined) return error;
  if (failure.status === 429 || failure.status >= 500) return error;

  const models = await usableModels(call);
  const found = models.find(({ name }) => name === model);
  if (!found) {
    const nearest = didYouMean(String(model), models.map(({ name }) => name)) || ".";
    const detail = `There is no model ${show(model)} that you may use${nearest} Call describe to list the models.`;
    return new NotFoundError(detail, { code: "MODEL_NOT_FOUND" });
  }
  const advice = error instanceof RouteError ? adviceFor(tool, failure, found) : undefined;
  return advice ? withAdvice(failure, advice) : error;
}

function adviceFor(tool: Tool, { code }: HttpError, { name, tools }: UsableModel): string | undefined {
  if (!tools.includes(tool.name)) return `On ${name} you may use: ${tools.join(", ")}.`;
  if (code === "DOCUMENT_NOT_FOUND") return "Use find to look up the row's id.";
  const fields = `Call describe with ${JSON.stringify({ model: name })} for its fields.`;
  if (code === "INVALID_QUERY") return `${fields} ${SYNTAX}`;
  return code === "VALIDATION_FAILED" || code === "INVALID_ID" ? fields : undefined;
}

function withAdvice({ status, message, code, errors }: HttpError, advice: string): HttpError {
  return new HttpError(status, `${message}${/[.?]$/.test(message) ? "" : "."} ${advice}`, { code, errors });
}
