import type { OperationContext } from "../../core/operations/config/context.ts";
import { pairsOf } from "../../core/query/parse-url.ts";
import { ValidationError } from "../../core/support/errors.ts";
import { required } from "../../core/support/json.ts";
import { bodySchemaOf, type ControllersConfig, type RouteSettings } from "./definitions.ts";
import { type Checker, checkerOf, untyped } from "./schemas.ts";

/** What a request gives to a handler, read and checked by the route's schemas. */
export interface HandlerInput {
  readonly params: object;
  readonly query: object;
  readonly body: unknown;
}

/** Makes the function that reads a route's input. It throws a `ValidationError`. */
export function inputReader(
  settings: RouteSettings,
  api: ControllersConfig,
): (context: OperationContext, search: string) => Promise<HandlerInput> {
  const { schema: bodySchema, optional } = bodySchemaOf(settings);
  const params = settings.params && checkerOf(settings.params, api.schemas);
  const query = settings.query && checkerOf(settings.query, api.schemas);
  const body = bodySchema && checkerOf(bodySchema, api.schemas);

  async function checked(checker: Checker | undefined, value: unknown): Promise<unknown> {
    if (!checker || !api.validateRequests) return value;
    const { output, issues } = await checker.check(value);
    if (issues.length > 0) throw new ValidationError(issues);
    return output;
  }

  async function fromUrl(checker: Checker | undefined, pairs: Iterable<readonly string[]>): Promise<object> {
    const entries = Array.from(Map.groupBy(pairs, ([name]) => name), ([name, group]) => {
      const texts = group.map(([, text]) => text);
      return [name, checker ? checker.read(name, texts) : untyped(texts)];
    });
    return await checked(checker, Object.fromEntries(entries)) as object;
  }

  async function fromBody(context: OperationContext): Promise<unknown> {
    // With no schema the stream is left to the handler, for an upload or a signed message.
    if (!body) return undefined;
    const sent: unknown = await context.body();
    return await checked(body, optional ? sent : required(sent));
  }

  return async (context, search) => ({
    // A schema need not name every parameter, such as those of its controller's prefix.
    params: { ...context.params, ...await fromUrl(params, Object.entries(context.params)) },
    query: await fromUrl(query, pairsOf(search)),
    body: await fromBody(context),
  });
}
