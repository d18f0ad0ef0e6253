import type { Context, MiddlewareHandler, ValidationTargets } from "hono";
import { validator as honoValidator } from "hono/validator";
import * as v from "valibot";
import { inputObject } from "../core/model/derived-schemas.ts";
import type { Field } from "../core/model/field.ts";
import type { Limits } from "../core/model/limits.ts";
import { configFor, issueOf } from "../core/model/validate.ts";
import { fromText } from "../core/model/values.ts";
import { isHttpError, ValidationError } from "../core/support/errors.ts";
import { required } from "../core/support/json.ts";
import { readJson } from "../core/http/body.ts";
import { errorResponse } from "../core/http/problem.ts";

/** Sees the result of a validator first. A response that it returns is sent in place of the validator's own. */
export type ValidatorHook<Schema extends v.GenericSchema | v.GenericSchemaAsync> = (
  result: v.SafeParseResult<Schema>,
  context: Context,
) => Response | void | Promise<Response | void>;

interface ValidatorOptions {
  readonly fields: readonly Field[];
  readonly partial: boolean;
  readonly limits: Limits;
  readonly hook?: ValidatorHook<v.GenericSchemaAsync>;
}

/** Hono middleware that checks one part of a request against some of a model's fields. */
export function validatorFor(
  target: keyof ValidationTargets,
  { fields, partial, limits, hook }: ValidatorOptions,
): MiddlewareHandler {
  const schema = inputObject(fields, partial, target === "json" ? undefined : readText) as v.GenericSchemaAsync<
    unknown,
    object
  >;

  async function check(input: unknown, context: Context): Promise<Response | object> {
    const result = await v.safeParseAsync(schema, input, configFor(input));
    const own = await hook?.(result, context);
    if (own instanceof Response) return own;
    return result.success
      ? result.output
      : errorResponse(new ValidationError(result.issues.map((issue) => issueOf(issue))));
  }
  if (target !== "json") return honoValidator(target, check);

  // Hono's own reader takes a body of the wrong type for an empty object, and one of any size.
  return async (context, next) => {
    const { raw } = context.req;
    let checked: Response | object;
    try {
      const request = raw.bodyUsed
        ? new Request(raw.url, { method: "POST", headers: raw.headers, body: await context.req.arrayBuffer() })
        : raw.clone();
      // In Bun's types, a clone is not a Request.
      checked = await check(required(await readJson(request as Request, limits)), context);
    } catch (error) {
      if (!isHttpError(error)) throw error;
      return errorResponse(error);
    }
    if (checked instanceof Response) return checked;
    context.req.addValidatedData("json", checked);
    await next();
  };
}

/** Every other target gives text, which is read by the field's type unless its schema takes text. */
function readText({ type, parts }: Field, value: unknown): unknown {
  return typeof value === "string" && parts[0].type !== "string" ? fromText(type, value) : value;
}
