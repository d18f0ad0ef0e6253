import { type Entity, isKeyless } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import { ALWAYS, equals, type Filter, own } from "../../query/filter.ts";
import type { Database } from "../../store/database.ts";
import { toList } from "../../support/objects.ts";
import type { Context, HookContext, Middleware } from "./context.ts";
import { guardMiddleware, type GuardOptions, type PermissionCheck } from "./guards.ts";
import type { Action, BehaviourOptions, Operation, OperationOptions, Phase, ScopeUse } from "./options.ts";

/** What is not set for an operation is taken from the one that it amounts to. */
export const FALLBACK_OPERATIONS: Partial<Record<Operation, Operation>> = {
  search: "list",
  count: "list",
  distinct: "list",
  aggregate: "list",
  restore: "delete",
  link: "create",
  unlink: "delete",
};

/** The operations that need no key. */
const LISTINGS: readonly Operation[] = ["list", "search", "count", "distinct", "aggregate"];

const NO_SCOPES: readonly ScopeUse[] = [];
const NO_OPTIONS: OperationOptions = {};

/** What a model's config inherits from its API. */
export interface ModelDefaults extends Pick<GuardOptions, "guards"> {
  readonly database: Database;
  readonly hasAuth: boolean;
  /** Whether any of its models has hooks. */
  readonly hasHooks: boolean;
  readonly middleware: readonly Middleware[];
  readonly bulk: NonNullable<BehaviourOptions["bulk"]>;
  readonly count: boolean;
  /** What plugins add to the operations that fall back on others. */
  readonly fallbackOperations: Partial<Record<Operation, Operation>>;
  readonly check: PermissionCheck;
}

/** A model's behaviour options, with their defaults and shorthands worked out. */
export class ModelConfig {
  readonly entity: Entity;
  readonly options: BehaviourOptions;
  /** Whether it has routes of its own. */
  readonly routed: boolean;
  /** The operations that may write many rows in one request. */
  readonly bulk: { readonly [Name in Operation]?: boolean };
  /** Whether a list counts its rows unless the request says otherwise. */
  readonly counts: boolean;
  readonly database: Database;
  /** The fields that hold the time of a row's last change. */
  readonly stamps: readonly Field[];
  /** Whether its rows show fields of related ones. */
  readonly flattens: boolean;
  readonly deletedAt: Field | undefined;
  /** The rows that are not soft-deleted. */
  readonly undeleted: Filter;
  readonly api: ModelDefaults;
  readonly #open: boolean;
  readonly #ownOptions = new Map<Operation, OperationOptions>();

  constructor(entity: Entity, options: BehaviourOptions, defaults: ModelDefaults) {
    this.entity = entity;
    this.options = options;
    this.routed = options.operations !== false;
    const bulk = options.bulk ?? defaults.bulk;
    this.bulk = typeof bulk === "boolean" ? { create: bulk, patch: bulk, delete: bulk } : bulk;
    this.counts = options.count ?? defaults.count;
    this.deletedAt = options.softDelete ? entity.fields.get(options.softDelete) : undefined;
    this.undeleted = this.deletedAt ? equals(own(this.deletedAt), null) : ALWAYS;
    this.database = options.database ?? defaults.database;
    this.flattens = entity.trusted.attributes.size > entity.fields.size;
    this.stamps = [...entity.fields.values()].filter(({ generated }) => generated === "updated");
    this.api = defaults;
    this.#open = !options.access && !defaults.hasAuth;
  }

  /** Whether some of its rows can be hidden from someone. */
  get hidesRows(): boolean {
    return this.rule("read") !== true || this.deletedAt !== undefined || this.options.defaultScopes !== undefined;
  }

  /** The rule as it was given. */
  rule(action: Action): unknown {
    const { access } = this.options;
    return access?.[action] ?? (action === "read" ? undefined : access?.write) ?? this.#open;
  }

  hooks(action: Action, phase: Phase): readonly ((ctx: HookContext) => unknown)[] {
    const { hooks } = this.options;
    if (!hooks) return [];
    const shared = action === "read" ? undefined : hooks.write?.[phase];
    return [...toList(shared ?? []), ...toList(hooks[action]?.[phase] ?? [])];
  }

  /** What gives each field that the server sets its value. */
  setters(action: "create" | "update"): [Field, (ctx: Context) => unknown][] {
    const { set } = this.options;
    if (!set) return [];
    return Object.entries({ ...set.write, ...set[action] }).map((
      [name, give],
    ) => [this.entity.fields.get(name)!, give!]);
  }

  /** A keyless model, which may be a view, takes them only where it says so. */
  get takesNewRows(): boolean {
    return !isKeyless(this.entity) || Boolean(this.options.operations && this.options.operations.create);
  }

  isEnabled(operation: Operation): boolean {
    if (isKeyless(this.entity) && !LISTINGS.includes(operation)) return operation === "create" && this.takesNewRows;
    // A join model with no routes of its own still serves links.
    return this.routed ? this.#isOn(operation) : operation === "link" || operation === "unlink";
  }

  /** What is set for one operation, and not for the model as a whole. */
  ownOptions(operation: Operation): OperationOptions {
    if (!this.options.operations) return NO_OPTIONS;
    let options = this.#ownOptions.get(operation);
    if (options) return options;
    const [fallbackOperation, setting] = [this.#fallbackOf(operation), this.options.operations[operation]];
    const given = Object.entries(typeof setting === "object" ? setting : {}).filter(([, value]) => value !== undefined);
    options = { ...fallbackOperation && this.ownOptions(fallbackOperation), ...Object.fromEntries(given) };
    this.#ownOptions.set(operation, options);
    return options;
  }

  /** The middleware of the model as a whole. */
  get ownMiddleware(): readonly Middleware[] {
    return toList(this.options.middleware ?? []);
  }

  /** What runs around an operation: the API's middleware, the permission check and all guards, then the model's. */
  middleware(operation: Operation): readonly Middleware[] {
    const { api, options } = this;
    const own = this.ownOptions(operation);
    const guarded = guardMiddleware(api.check, api, options, own);
    return [...api.middleware, ...guarded, ...this.ownMiddleware, ...toList(own.middleware ?? [])];
  }

  /** Whether the model itself puts middleware, a guard or a permission before an operation. */
  guardsItself(operation: Operation): boolean {
    return [this.options, this.ownOptions(operation)].some(({ permission, guards = [], middleware = [] }) =>
      permission !== undefined || guards.length + toList(middleware).length > 0
    );
  }

  /** The default scopes, and those of the operation if there is one. */
  scopes(operation?: Operation): readonly ScopeUse[] {
    const { defaultScopes = NO_SCOPES } = this.options;
    const own = operation && this.ownOptions(operation).scopes;
    return own ? [...defaultScopes, ...own] : defaultScopes;
  }

  #isOn(operation: Operation): boolean {
    const [fallbackOperation, setting] = [
      this.#fallbackOf(operation),
      (this.options.operations || undefined)?.[operation],
    ];
    if (setting !== undefined) return setting !== false;
    // A count shows no values, so it may stay without a list.
    return !fallbackOperation || operation === "count" || this.#isOn(fallbackOperation);
  }

  #fallbackOf(operation: Operation): Operation | undefined {
    return this.api.fallbackOperations[operation] ?? FALLBACK_OPERATIONS[operation];
  }
}
