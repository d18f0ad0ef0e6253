import type { Plain } from "../model/field-type.ts";
import type { Middleware, Reply } from "../operations/config/context.ts";
import type { OperationResult } from "../operations/hooks/hooks.ts";
import type { OperationRun } from "../operations/unit-of-work/operation-run.ts";
import type { Action, Operation } from "../operations/config/options.ts";
import { rowOf } from "../operations/unit-of-work/row-set.ts";
import type { Caller } from "../operations/access/caller.ts";
import type { Outcome } from "../operations/unit-of-work/unit-of-work.ts";
import { readKey } from "../query/keys.ts";
import { required } from "../support/json.ts";
import { toList } from "../support/objects.ts";
import type { Resource } from "./resource.ts";
import type { Method, RouteRequest } from "./route.ts";

/** A request to a generated route, with its path and query string read into its job. */
export interface EndpointCall {
  readonly run: OperationRun;
  readonly request: RouteRequest;
  readonly resource: Resource;
  /** The last parameter of the path, if the route has one: an id or a field's name. */
  readonly segment: string | undefined;
}

/** One generated operation over HTTP. */
export interface Endpoint {
  readonly operation: Operation;
  /** The rule that must let a caller in before anything of their request is read. Links go by their join model's. */
  readonly action?: Action;
  readonly method: Method;
  /** What follows the path of the collection. */
  readonly suffix: string;
  /** The keys of the search body that its query string may give. */
  readonly keys: readonly string[];
  /** Whether it is a write that takes `If-Match` and `If-None-Match`. */
  readonly conditional?: true;
  /** Whether it locks what it reads before it writes, and so needs a transaction even without hooks. */
  readonly mayHold?: true;
  /** Whether its body is CSV, or its answer can be. */
  readonly csv?: "body" | "answer";
  answer(call: EndpointCall): Promise<Outcome<Reply>>;
  /** Takes a request that came by itself, before any middleware. */
  serve?(modelRequest: ModelRequest): Promise<Reply | Response>;
}

/** A request to a generated route, before anything of it has run. */
export interface ModelRequest extends Pick<EndpointCall, "request" | "resource"> {
  readonly caller: Caller;
  /** Takes it the whole way through its route. `innermost` runs within all other middleware. */
  pass(changes?: { answer?: Endpoint["answer"]; caller?: Caller; innermost?: Middleware }): Promise<Reply | Response>;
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

/** The job, for the row that the path names: by its id, or as the one row of a to-one relation. */
export function onRow(call: EndpointCall): OperationRun {
  const { run, segment } = call;
  if (segment !== undefined) run.rowSet = rowOf(run.caller, run.rowSet, keyOf(call));
  return run;
}

/** The body, which must be there. */
export async function bodyOf({ run }: EndpointCall): Promise<unknown> {
  return required(await run.caller.incoming!.body());
}
