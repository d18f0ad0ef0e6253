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
interface InstanceEntry {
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
  readonly #slots: BoundedCache<string | null, { entry?: InstanceEntry }>;
  /** Instances that have left the cache, until the request that evicted them disposes of them. */
  readonly #evicted: InstanceEntry[] = [];

  constructor(service: AnyService, log: ErrorLogger) {
    this.#service = service;
    this.#log = log;
    this.#slots = new BoundedCache(service?.maxInstances ?? MAX_INSTANCES, ({ entry }) => entry && this.#evict(entry));
  }

  /** Leases the instance for a request. Throws a 503 while a singleton is not ready. */
  async lease(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): Promise<Lease> {
    const { scope } = this.#service;
    if (!scope) return this.#leaseSingle(context, waitUntil);
    const key = scope(context) ?? null;
    if (key !== null) return await this.#leaseKeyed(key, context);
    return await this.#start({ ...this.#create(null), dropped: true }, context);
  }

  /** Starts the setup of the singleton instance, and returns whether it is ready. */
  warmUp(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): boolean {
    return this.#service.scope !== undefined || this.#single(context, waitUntil).state === "ready";
  }

  /** Disposes of every instance: now, or where one is in use, when it is released. */
  async close(): Promise<void> {
    this.#slots.clear();
    await this.#disposeOfIdle(this.#evicted.splice(0));
  }

  #leaseSingle(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): Lease {
    const entry = this.#single(context, waitUntil);
    if (entry.state !== "ready") throw new ServiceUnavailableError("The service is not ready yet");
    return this.#acquire(entry);
  }

  #single(context: OperationContext, waitUntil: IncomingRequest["waitUntil"]): InstanceEntry {
    const slot = this.#slotOf(null);
    if (!slot.entry) {
      slot.entry = this.#create(null);
      const setUp = this.#start(slot.entry, context).then(
        (lease) => lease.release(),
        (error) => this.#log("A service's set-up failed", error),
      );
      // Nothing awaits the setup, so a Worker would cancel it when this request ends.
      waitUntil?.(setUp);
    }
    return slot.entry;
  }

  /** If another request is setting up the instance, this one polls on its own timer. */
  async #leaseKeyed(key: string, context: OperationContext): Promise<Lease> {
    for (;;) {
      const slot = this.#slotOf(key);
      if (slot.entry?.state === "ready") return this.#acquire(slot.entry);
      if (!slot.entry) {
        slot.entry = this.#create(key);
        return await this.#start(slot.entry, context);
      }
      await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    }
  }

  /** A key's cache slot, which is emptied if its setup has failed or timed out. */
  #slotOf(key: string | null): { entry?: InstanceEntry } {
    const slot = this.#slots.get(key) ?? this.#slots.add(key, {});
    if (slot.entry?.state === "starting" && Date.now() > slot.entry.deadline) {
      this.#log("A service's set-up is started anew", new Error("The last one did not end within setupTimeout"));
      this.#evict(slot.entry);
    }
    if (slot.entry?.dropped) slot.entry = undefined;
    return slot;
  }

  #create(key: string | null): InstanceEntry {
    const { data, methods = {}, setupTimeout = SETUP_SECONDS } = this.#service;
    const instance = { ...data?.(key), $key: key };
    for (const [name, method] of Object.entries<() => unknown>(methods)) instance[name] = method.bind(instance);
    return { instance, deadline: Date.now() + setupTimeout * 1000, state: "starting", leases: 0, dropped: false };
  }

  /** Runs an instance's set-up. Where that is not async, the instance is ready as soon as this is called. */
  async #start(entry: InstanceEntry, context: OperationContext): Promise<Lease> {
    const lease = this.#acquire(entry);
    try {
      const result = this.#service.setup?.call(entry.instance, sharedPartOf(context));
      if (typeof Object(result).then === "function") await result;
      entry.state = "ready";
      return lease;
    } catch (error) {
      Object.assign(entry, { state: "gone", dropped: true });
      await lease.release();
      throw error;
    }
  }

  #acquire(entry: InstanceEntry): Lease {
    entry.leases++;
    return {
      instance: entry.instance,
      release: () => {
        entry.leases--;
        return this.#disposeOfIdle([entry, ...this.#evicted.splice(0)]);
      },
    };
  }

  #evict(entry: InstanceEntry): void {
    entry.dropped = true;
    this.#evicted.push(entry);
  }

  async #disposeOfIdle(candidates: readonly InstanceEntry[]): Promise<void> {
    for (const entry of candidates) {
      if (!entry.dropped || entry.leases > 0 || entry.state !== "ready") continue;
      entry.state = "gone";
      try {
        await this.#service.dispose?.call(entry.instance);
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
