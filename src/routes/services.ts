import type { Context } from "../operations/context.ts";
import type { Session } from "../operations/session.ts";
import { BoundedCache } from "../support/bounded-cache.ts";
import { ServiceUnavailableError } from "../support/errors.ts";

/** A service's instance: its data and methods, and the key that it was made for. */
export type Instance<Data, Methods> = Data & Methods & { readonly $key: string | null };

/** State and methods that handlers share. */
export interface Service<Data extends object, Methods extends object> {
  /** Gives the key of a request's instance, or null for one of its own. Without it there is one for all. */
  readonly scope?: (ctx: Context) => string | null;
  readonly data?: (key: string | null) => Data;
  readonly methods?: Methods & ThisType<Instance<Data, Methods>>;
  /** Runs once for each instance, before it is used. */
  readonly setup?: (this: Instance<Data, NoInfer<Methods>>, ctx: Pick<Context, "env" | "models" | "db">) => unknown;
  /** Runs when an instance is dropped: after its request, to make room for another, or when the API closes. */
  readonly dispose?: (this: Instance<Data, NoInfer<Methods>>) => unknown;
  /** How many keyed instances to keep. The default is 1,000. */
  readonly maxInstances?: number;
}

/** Any service. */
// deno-lint-ignore no-explicit-any
export type AnyService = Service<any, any>;

/** Declares a service. Each API that uses it has instances of its own. */
export function service<Data extends object = object, Methods extends object = object>(
  definition: Service<Data, Methods>,
): Service<Data, Methods> {
  return definition;
}

interface Made {
  readonly instance: object;
  /** Set until its set-up has ended. */
  pending?: Promise<void>;
  failed?: boolean;
}

const MAX_INSTANCES = 1000;

/** The instances of one service in one API. */
export class Instances {
  readonly #service: AnyService;
  readonly #kept: BoundedCache<string | null, { made: Made }>;
  readonly #log: (message: string, cause: unknown) => void;
  readonly #disposing = new Set<Promise<unknown>>();

  constructor(definition: AnyService, log: (message: string, cause: unknown) => void) {
    this.#service = definition;
    this.#log = log;
    this.#kept = new BoundedCache(
      Math.max(1, definition.maxInstances ?? MAX_INSTANCES),
      ({ made }) => this.#drop(made),
    );
  }

  /** The instance for a request, and what to call when the request is done with it. */
  async take(session: Session): Promise<[instance: object, release: () => Promise<unknown> | void]> {
    const { scope } = this.#service;
    const key = scope ? scope(session.context) ?? null : null;
    if (scope && key === null) {
      const made = this.#make(null, session);
      await made.pending;
      return [made.instance, () => this.#drop(made)];
    }
    const slot = this.#kept.get(key) ?? this.#kept.add(key, { made: this.#make(key, session) });
    if (slot.made.failed) slot.made = this.#make(key, session);
    const { made } = slot;
    if (made.pending && !scope) throw new ServiceUnavailableError("The service is not ready yet");
    await made.pending;
    return [made.instance, () => {}];
  }

  async close(): Promise<void> {
    this.#kept.clear();
    await Promise.all(this.#disposing);
  }

  #make(key: string | null, session: Session): Made {
    const { data, methods = {}, setup } = this.#service;
    const instance = { ...data?.(key), $key: key };
    for (const [name, method] of Object.entries<() => unknown>(methods)) instance[name] = method.bind(instance);
    const made: Made = { instance };
    const started = setup?.call(instance, session.context);
    if (!(started instanceof Promise)) return made;
    made.pending = started.then(() => void (made.pending = undefined), (error) => {
      made.failed = true;
      throw error;
    });
    // A Worker would stop the set-up with the request that began it.
    const watched = made.pending.catch((error) => this.#service.scope || this.#log("A service's set-up failed", error));
    session.incoming?.waitUntil?.(watched);
    return made;
  }

  #drop({ instance, pending }: Made): Promise<unknown> {
    const done: Promise<unknown> = Promise.resolve(pending)
      .then(() => this.#service.dispose?.call(instance), () => {})
      .catch((error) => this.#log("A service's dispose failed", error))
      .finally(() => this.#disposing.delete(done));
    this.#disposing.add(done);
    return done;
  }
}
