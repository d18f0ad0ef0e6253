import type { OperationContext } from "../../core/operations/config/context.ts";
import type { IncomingRequest } from "../../core/operations/access/caller.ts";
import { BoundedCache } from "../../core/support/bounded-cache.ts";
import { ServiceUnavailableError } from "../../core/support/errors.ts";
import type { AnyService } from "./services.ts";

/** An instance that a request is using. It is not disposed of until it has been released. */
export interface Lease {
  readonly instance: object;
  release(): Promise<void>;
}

/**
 * An instance with its state. It holds no promise: on Workers, one that belongs to a cancelled request never settles,
 * and any other request that waited for it would hang.
 */
interface Kept {
  readonly instance: object;
  /** The time by which its set-up should have ended. */
  readonly deadline: number;
  state: "starting" | "ready" | "gone";
  leases: number;
  /** Set once no further request may have it. */
  dropped: boolean;
}

type ErrorLogger = (message: string, cause: unknown) => void;

const MAX_INSTANCES = 1000;
const SETUP_SECONDS = 30;
const POLL_MILLISECONDS = 10;

/** The instances of one service in one API. */
export class Instances {
  readonly #service: AnyService;
  readonly #log: ErrorLogger;
  readonly #slots: BoundedCache<string | null, { kept?: Kept }>;
  /** Those that have left the cache, until the request that pushed them out sees to them. */
  readonly #evicted: Kept[] = [];

  constructor(service: AnyService, log: ErrorLogger) {
    this.#service = service;
    this.#log = log;
    this.#slots = new BoundedCache(service?.maxInstances ?? MAX_INSTANCES, ({ kept }) => kept && this.#evict(kept));
  }

  /** The instance for a request. Throws a 503 while the one for all requests is not ready. */
  async lease(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): Promise<Lease> {
    const { scope } = this.#service;
    if (!scope) return this.#leaseSingle(context, waitUntil);
    const key = scope(context) ?? null;
    if (key !== null) return await this.#leaseKeyed(key, context);
    return await this.#start({ ...this.#make(null), dropped: true }, context);
  }

  /** Starts the set-up of the one instance for all requests, and says whether a request would get past it now. */
  warmUp(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): boolean {
    return this.#service.scope !== undefined || this.#single(context, waitUntil).state === "ready";
  }

  /** Disposes of every instance: now, or where one is in use, when it is released. */
  async close(): Promise<void> {
    this.#slots.clear();
    await this.#disposeOfIdle(this.#evicted.splice(0));
  }

  #leaseSingle(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): Lease {
    const kept = this.#single(context, waitUntil);
    if (kept.state !== "ready") throw new ServiceUnavailableError("The service is not ready yet");
    return this.#hold(kept);
  }

  #single(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): Kept {
    const slot = this.#slotOf(null);
    if (!slot.kept) {
      slot.kept = this.#make(null);
      const setUp = this.#start(slot.kept, context).then(
        (lease) => lease.release(),
        (error) => this.#log("A service's set-up failed", error),
      );
      // No one waits for it, and a Worker would stop it with the request that began it.
      waitUntil?.(setUp);
    }
    return slot.kept;
  }

  /** Where another request is setting the instance up, this one looks again on a timer of its own. */
  async #leaseKeyed(key: string, context: OperationContext): Promise<Lease> {
    for (;;) {
      const slot = this.#slotOf(key);
      if (slot.kept?.state === "ready") return this.#hold(slot.kept);
      if (!slot.kept) {
        slot.kept = this.#make(key);
        return await this.#start(slot.kept, context);
      }
      await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    }
  }

  /** A key's place in the cache, emptied if its set-up has failed or is overdue. */
  #slotOf(key: string | null): { kept?: Kept } {
    const slot = this.#slots.get(key) ?? this.#slots.add(key, {});
    if (slot.kept?.state === "starting" && Date.now() > slot.kept.deadline) {
      this.#log("A service's set-up is started anew", new Error("The last one did not end within setupTimeout"));
      this.#evict(slot.kept);
    }
    if (slot.kept?.dropped) slot.kept = undefined;
    return slot;
  }

  #make(key: string | null): Kept {
    const { data, methods = {}, setupTimeout = SETUP_SECONDS } = this.#service;
    const instance = { ...data?.(key), $key: key };
    for (const [name, method] of Object.entries<() => unknown>(methods)) instance[name] = method.bind(instance);
    return { instance, deadline: Date.now() + setupTimeout * 1000, state: "starting", leases: 0, dropped: false };
  }

  /** Runs an instance's set-up. Where that is not async, the instance is ready as soon as this is called. */
  async #start(kept: Kept, context: OperationContext): Promise<Lease> {
    const lease = this.#hold(kept);
    try {
      const result = this.#service.setup?.call(kept.instance, sharedPartOf(context));
      if (typeof Object(result).then === "function") await result;
      kept.state = "ready";
      return lease;
    } catch (error) {
      Object.assign(kept, { state: "gone", dropped: true });
      await lease.release();
      throw error;
    }
  }

  #hold(kept: Kept): Lease {
    kept.leases++;
    return {
      instance: kept.instance,
      release: () => {
        kept.leases--;
        return this.#disposeOfIdle([kept, ...this.#evicted.splice(0)]);
      },
    };
  }

  #evict(kept: Kept): void {
    kept.dropped = true;
    this.#evicted.push(kept);
  }

  async #disposeOfIdle(candidates: readonly Kept[]): Promise<void> {
    for (const kept of candidates) {
      if (!kept.dropped || kept.leases > 0 || kept.state !== "ready") continue;
      kept.state = "gone";
      try {
        await this.#service.dispose?.call(kept.instance);
      } catch (error) {
        this.#log("A service's dispose failed", error);
      }
    }
  }
}

/** An instance outlives the request that sets it up, so it gets nothing of that request's user. */
function sharedPartOf(context: OperationContext): Pick<OperationContext, "env" | "models" | "db"> {
  return {
    env: context.env,
    get models() {
      return context.models;
    },
    get db() {
      return context.db;
    },
  };
}
