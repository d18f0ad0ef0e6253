import type { Entity, Relation, VisibleFields } from "../model/entity.ts";
import type { Plain } from "../model/field-type.ts";
import type { Limits } from "../model/limits.ts";
import type { Caller } from "../operations/access/caller.ts";
import type { Middleware, Reply } from "../operations/config/context.ts";
import type { ModelConfig } from "../operations/config/model-config.ts";
import type { Action, Operation } from "../operations/config/options.ts";
import type { OperationResult } from "../operations/hooks/hooks.ts";
import type { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import { rowOf } from "../operations/unit-of-work/row-set.ts";
import type { Outcome } from "../operations/unit-of-work/unit-of-work.ts";
import { readKey } from "../query/keys.ts";
import type { UrlParameter } from "../query/parse-url.ts";
import { required } from "../support/json.ts";
import { toList } from "../support/objects.ts";
import type { ReplyDescription } from "./description.ts";
import type { Method, RouteRequest } from "./request.ts";
import type { Resource } from "./resource.ts";

/** A request to a generated route, with its path and query string parsed into an `OperationRun`. */
export interface EndpointCall {
  readonly run: OperationRun;
  readonly request: RouteRequest;
  readonly resource: Resource;
  /** The last parameter of the path, if the route has one: an id or a field's name. */
  readonly segment: string | undefined;
}

/** A route that models have, before it is made for one of them. */
export interface Endpoint {
  /** The operation whose switch, guards and middleware hold for it. */
  readonly operation: Operation;
  readonly method: Method;
  /** What follows the path of the list. */
  readonly suffix: string;
  /** @internal Its name in OpenAPI, where that is not its operation's. */
  readonly name?: string;
  /** @internal The rule that must let a caller in before their request is read. Links go by their join model's. */
  readonly action?: Action;
  /** @internal The keys of the search body that its query string may give. */
  readonly keys: readonly string[];
  /** @internal */
  readonly parameters?: readonly UrlParameter[];
  /** @internal Whether it is a write that takes `If-Match` and `If-None-Match`. */
  readonly conditional?: true;
  /** @internal Whether it locks what it reads before it writes, and so needs a transaction even without hooks. */
  readonly mayHold?: true;
  /** @internal Set where its answer is not one write, though its action is not `read`. */
  readonly writes?: false;
  /** @internal Set where the API's style translates nothing of it. */
  readonly styled?: "nothing";
  /** @internal For a plugin's: whether a model has it, at the top or `within` a relation of some kind. */
  appliesTo?(model: ModelConfig, within: Relation["kind"] | undefined): boolean;
  /** @internal For `describeModels`: whether a rule of its own, beside that of its action, lets a caller in. */
  allows?(caller: Caller, entity: Entity): Promise<boolean>;
  /** @internal For `describeModels`: the file fields that it serves, by name. */
  readonly files?: ReadonlyMap<string, { readonly maxBytes: number; readonly types: readonly string[] }>;
  /** @internal What OpenAPI says of it, where that is not as for its operation. `row` is the schema of one row. */
  describe?(fields: VisibleFields, row: object): ReplyDescription;
  /** @internal Reads a body that is not JSON. */
  readBody?(request: Request, limits: Limits): Promise<unknown>;
  /** @internal Whether a request asks for another format than JSON. */
  hasOtherFormat?(search: string, accept: string | null): boolean;
  /** @internal */
  answer(call: EndpointCall): Promise<Outcome<Reply>>;
  /** @internal Takes a request that came by itself, before any middleware. */
  serve?(modelRequest: ModelRequest): Promise<Reply | Response>;
}

/** A request to a model's route, before anything of it has run. */
export interface ModelRequest {
  /** Takes it the whole way through its route, and gives the reply that it would get in JSON. */
  pass(): Promise<Reply | Response>;
  /** @internal The same with another answer or caller. `innermost` runs within all other middleware. */
  passWith(changes: { answer: Endpoint["answer"]; caller?: Caller; innermost?: Middleware }): Promise<Reply | Response>;
  /** @internal */
  readonly request: RouteRequest;
  /** @internal */
  readonly resource: Resource;
  /** @internal */
  readonly caller: Caller;
}

/** The 200 for an answer. */
export async function ok(
  planned: Promise<Outcome<OperationResult | readonly OperationResult[]>>,
): Promise<Outcome<Reply>> {
  const outcome = await planned;
  return () => {
    const { data, meta, version } = toList(outcome())[0];
    return { status: 200, data, meta, version };
  };
}

/** The key in the path. */
export function keyOf({ run, segment }: EndpointCall): Plain[] {
  return readKey(run.entity, run.visibleFields.address, segment!);
}

/** Narrows the run to the row that the path names: by its id, or as the single row of a to-one relation. */
export function onRow(call: EndpointCall): OperationRun {
  const { run, segment } = call;
  if (segment !== undefined) run.rowSet = rowOf(run.caller, run.rowSet, keyOf(call));
  return run;
}

/** The body, which must be there. */
export async function bodyOf({ run }: EndpointCall): Promise<unknown> {
  return required(await run.caller.request.body());
}
