import type { Entity, VisibleFields } from "../../model/entity.ts";
import { ALWAYS, and, type Filter } from "../../query/filter.ts";
import type { QueryContext } from "../../query/query.ts";
import { readTimeZone } from "../../query/time-zones.ts";
import { percentDecode } from "../../query/url-value.ts";
import { parameterNames } from "../../support/text.ts";
import type { Caller } from "../access/caller.ts";
import { scopeNamed, scopesOf, serverFilter } from "../access/rules.ts";
import type { HookContext } from "../config/context.ts";
import type { ModelConfig } from "../config/model-config.ts";
import type { Operation, ScopeUse } from "../config/options.ts";
import type { RowSet } from "./row-set.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

/** One operation on one model, with what middleware and hooks have changed of it. */
export class OperationRun {
  readonly work: UnitOfWork;
  readonly caller: Caller;
  readonly entity: Entity;
  readonly config: ModelConfig;
  readonly operation: Operation;
  rowSet: RowSet;
  /** The caller's query, in the form of the search body. */
  query: Record<string, unknown> = {};
  scopes: readonly ScopeUse[];
  narrowed: readonly Filter[] = [];
  withDeleted = false;
  /** Set once its row has been found, after which it can be narrowed but not widened. */
  found = false;
  /** Set where nobody reads the rows that a write answers with, so that it need only return their keys. */
  keysOnly = false;
  #context: HookContext | undefined;

  /** `governing` is the operation whose scopes hold, where that is another. */
  constructor(work: UnitOfWork, rowSet: RowSet, operation: Operation, governing: Operation = operation) {
    this.work = work;
    this.caller = work.caller;
    this.entity = rowSet.entity;
    this.config = work.caller.configOf(rowSet.entity);
    this.operation = operation;
    this.rowSet = rowSet;
    if (!this.caller.trusted) work.limits ??= rowSet.entity.limits;
    this.scopes = this.caller.trusted ? [] : this.config.scopes(this.caller.incoming ? governing : undefined);
  }

  get visibleFields(): VisibleFields {
    return this.caller.visibleFieldsOf(this.entity);
  }

  get queryContext(): QueryContext {
    const queryContext = this.caller.queryContextOf(this.entity);
    const { timezone } = this.query;
    return timezone === undefined ? queryContext : { ...queryContext, timeZone: readTimeZone(timezone) };
  }

  /** Whether a caller's values go through their fields' schemas, or only have to fit their columns. */
  get validates(): boolean {
    const { caller, config, operation } = this;
    return !caller.incoming || (config.ownOptions(operation).validate ?? config.options.validate ?? true);
  }

  /** What middleware and hooks are given. */
  get context(): HookContext {
    return this.#context ??= contextOf(this);
  }

  /** The rows that it is about, before any rule. */
  where(): Filter | Promise<Filter> {
    const own = and(this.rowSet.where, ...this.narrowed, this.withDeleted ? ALWAYS : this.config.undeleted);
    if (this.scopes.length === 0) return own;
    return scopesOf(this.caller, this.entity, this.scopes).then((scoped) => and(own, scoped));
  }

  /** A copy of this run for one of its rows, so that a hook's changes apply to that row alone. */
  forRow(rowSet: RowSet = this.rowSet, work: UnitOfWork = this.work): OperationRun {
    const { scopes, narrowed, withDeleted, query: { where, select, include, timezone } } = this;
    return Object.assign(new OperationRun(work, rowSet, this.operation), {
      scopes,
      narrowed,
      withDeleted,
      query: { where, select, include, timezone },
    });
  }
}

/** What middleware sees of a request, before it is known to be about a model. */
export function requestContext(caller: Caller, operation: string): HookContext {
  const { request, requestId, method, path, headers, body, matched } = caller.hookRequest ?? caller.request;
  const [pattern, segments] = matched;
  return Object.create(
    caller.context,
    Object.getOwnPropertyDescriptors({
      operation,
      request,
      requestId,
      method,
      path,
      body,
      get params() {
        // A deep path has further segments before those of its route.
        const names = parameterNames(pattern);
        return Object.fromEntries(names.map((name, i) => [name, percentDecode(segments.at(i - names.length) ?? "")]));
      },
      get headers() {
        return headers();
      },
      // Middleware of the whole API may call these for any request. Each request of a batch has its own.
      narrow() {},
      applyScope() {},
      removeScope() {},
      withDeleted() {},
    }),
  );
}

function contextOf(run: OperationRun): HookContext {
  const { caller, entity, config } = run;
  const known = (name: string): unknown => scopeNamed(entity, config.options.scopes ?? {}, name);
  function widening(method: string): void {
    if (run.found) {
      throw new TypeError(`The hooks of a write run for rows that were found; call ${method} in middleware`);
    }
  }
  return Object.defineProperties(
    requestContext(caller, run.operation),
    Object.getOwnPropertyDescriptors({
      model: entity.name,
      entity,
      get query() {
        return run.query;
      },
      get queryParams() {
        return config.options.queryParams?.valuesFor(caller) ?? {};
      },
      narrow(filter: object) {
        run.narrowed = [...run.narrowed, serverFilter(caller, entity, filter, { what: "The filter for ctx.narrow" })];
      },
      applyScope(name: string, ...args: unknown[]) {
        known(name);
        run.scopes = [...run.scopes, { name, args }];
      },
      removeScope(name: string) {
        widening("removeScope");
        known(name);
        run.scopes = run.scopes.filter((use) => (typeof use === "string" ? use : use.name) !== name);
      },
      withDeleted() {
        widening("withDeleted");
        run.withDeleted = true;
      },
    }),
  );
}
