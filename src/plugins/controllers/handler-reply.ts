import type { Caller } from "../../core/operations/access/caller.ts";
import type { Reply } from "../../core/operations/config/context.ts";
import { HttpError, type Issue, ValidationError } from "../../core/support/errors.ts";
import { jsonCopy } from "../../core/support/large-json.ts";
import { withoutValues } from "../../core/support/log.ts";
import { type ControllersConfig, responseSchemaOf, type RouteSettings } from "./definitions.ts";
import { checkerOf } from "./schemas.ts";

/** Makes the function that turns what a route's handler returns into its reply. */
export function replyMaker(
  settings: RouteSettings,
  api: ControllersConfig,
  operation: string,
): (value: unknown, caller: Caller) => Promise<Reply> {
  const schema = responseSchemaOf(settings);
  const checker = schema && api.validateResponses ? checkerOf(schema, api.schemas) : undefined;

  function reportInvalid(issues: readonly Issue[], caller: Caller): void {
    const detail = `The response of ${operation} does not fit its schema`;
    // The details go only to the log, and without any values.
    const redacted = issues.map((issue) => ({ path: issue.path, message: withoutValues(issue) }));
    const cause = new ValidationError(redacted);
    if (api.validateResponses !== "warn") throw new HttpError(500, detail, { code: "INTERNAL_ERROR", cause });
    caller.logOf().write("warn", `${detail}: ${cause.message}`);
  }

  return async (value, caller) => {
    if (value instanceof Response) return { status: value.status, data: undefined, response: value };
    if (value === undefined) return { status: 204, data: undefined };
    if (checker) {
      const { issues } = await checker.check(value);
      if (issues.length > 0) reportInvalid(issues, caller);
    }
    // Middleware then sees plain values, as it does around a generated route, and cannot change the handler's own.
    return { status: settings.status ?? 200, data: jsonCopy(value), bare: true };
  };
}
