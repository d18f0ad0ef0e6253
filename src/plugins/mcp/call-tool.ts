import { problemOf } from "../../core/http/problem.ts";
import { checkKeys } from "../../core/query/parse-query.ts";
import {
  BadRequestError,
  type HttpError,
  NotFoundError,
  QueryLimitError,
  toHttpError,
} from "../../core/support/errors.ts";
import { didYouMean, show } from "../../core/support/text.ts";
import { usableModels } from "./describe.ts";
import { countFitting, RouteError, sizeOf, type ToolCall, type ToolScope } from "./tool-call.ts";
import type { Tool } from "./tools.ts";

/** A result as MCP has it. */
export type ToolResult = {
  content: { type: "text"; text: string }[];
  structuredContent: Record<string, unknown>;
  isError?: true;
};

const MAX_DETAIL_LENGTH = 400;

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
  // A route tells nothing of a model before it has let the caller in.
  if (error instanceof RouteError && ![401, 403, 405].includes(failure.status) && Object.hasOwn(ADVICE, failure.code)) {
    return withAdvice(failure, ADVICE[failure.code](String(model)));
  }
  if (failure.status === 429 || failure.status >= 500) return error;

  const models = await usableModels(call);
  const found = models.find(({ name }) => name === model);
  if (found) {
    const { name, tools } = found;
    return tools.includes(tool.name) || tool.name === "describe"
      ? error
      : withAdvice(failure, `On ${name} you may use: ${tools.join(", ")}.`);
  }
  const nearest = didYouMean(String(model), models.map(({ name }) => name)) || ".";
  return new NotFoundError(
    `There is no model ${show(model)} that you may use${nearest} Call describe to list the models.`,
    {
      code: "MODEL_NOT_FOUND",
    },
  );
}

const describeIt = (model: string): string => `Call describe with {"model":${JSON.stringify(model)}} for its fields.`;

/** What to do about a route's error, by its code. */
const ADVICE: Readonly<Record<string, (model: string) => string>> = {
  INVALID_QUERY: describeIt,
  VALIDATION_FAILED: describeIt,
  INVALID_ID: describeIt,
  DOCUMENT_NOT_FOUND: () => "Use find to look up the row's id.",
};

function withAdvice({ status, message, code, errors }: HttpError, advice: string): HttpError {
  return new RouteError(status, `${message}${/[.?]$/.test(message) ? "" : "."} ${advice}`, { code, errors });
}
