import type { Context, OperationContext } from "../../core/operations/config/context.ts";

/** A service's instance: its data and methods, and the key that it was made for. */
export type Instance<Data, Methods> = Data & Methods & { readonly $key: string | null };

/** State and methods that handlers share. */
export interface Service<Data extends object, Methods extends object> {
  /** Gives the key of a request's instance, or null for one of its own. Without it there is one for all. */
  readonly scope?: (ctx: OperationContext) => string | null | undefined;
  /** Gives a new instance's state. */
  readonly data?: (key: string | null) => Data;
  readonly methods?: Methods & ThisType<Instance<Data, Methods>>;
  /** Runs once for each instance, before it is used. */
  readonly setup?: (this: Instance<Data, NoInfer<Methods>>, ctx: Pick<Context, "env" | "models" | "db">) => unknown;
  /** Runs when an instance is dropped: after its request, to make room for another, or when the API closes. */
  readonly dispose?: (this: Instance<Data, NoInfer<Methods>>) => unknown;
  /** How many keyed instances to keep. The default is 1,000. */
  readonly maxInstances?: number;
  /** Seconds after which a request gives up on another's set-up, and starts anew. The default is 30. */
  readonly setupTimeout?: number;
}

/** Any service. */
// deno-lint-ignore no-explicit-any
export type AnyService = Service<any, any>;

/**
 * Declares a service. Each API that uses it has instances of its own.
 *
 * ```ts
 * const counter = service({ data: () => ({ count: 0 }), methods: { next(): number { return ++this.count; } } });
 * ```
 */
export function service<Data extends object = object, Methods extends object = object>(
  definition: Service<Data, Methods>,
): Service<Data, Methods> {
  return definition;
}
