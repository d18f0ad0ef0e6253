import type { Entity, Face } from "../../model/entity.ts";
import { ALWAYS, and, type Filter } from "../../query/filter.ts";
import type { Viewpoint } from "../../query/query.ts";
import { percentDecode } from "../../query/url-value.ts";
import { parameterNames } from "../../support/text.ts";
import type { HookContext } from "../config/context.ts";
import type { Operation, ScopeUse } from "../config/options.ts";
import type { Place } from "./row-set.ts";
import type { Policy } from "../config/model-config.ts";
import { scopeNamed, scopesOf, serverFilter } from "../access/rules.ts";
import type { Session } from "../access/caller.ts";
import type { Work } from "./unit-of-work.ts";

/** One operation on one model, with what middleware and hooks have changed of it. */
export class Job {
  readonly work: Work;
  readonly session: Session;
  readonly entity: Entity;
  readonly policy: Policy;
  readonly operation: Operation;
  place: Place;
  /** The caller's query, in the form of the search body. */
  query: Record<string, unknown> = {};
  scopes: readonly ScopeUse[];
  narrowed: readonly Filter[] = [];
  withDeleted = false;
  /** Set once its row has been found, after which it can be narrowed but not widened. */
  found = false;
  #context: HookContext | undefined;

  /** `governing` is the operation whose scopes hold, where that is another. */
  constructor(work: Work, place: Place, operation: Operation, governing: Operation = operation) {
    this.work = work;
    this.session = work.session;
    this.entity = place.entity;
    this.policy = work.session.policyOf(place.entity);
    this.operation = operation;
    this.place = place;
    if (!this.session.trusted) work.limits ??= place.entity.limits;
    this.scopes = this.session.trusted ? [] : this.policy.scopes(this.session.incoming ? governing : undefined);
  }

  get face(): Face {
    return this.session.faceOf(this.entity);
  }

  get viewpoint(): Viewpoint {
    return this.session.viewpointOf(this.entity);
  }

  /** Whether a caller's values go through their fields' schemas, or only have to fit their columns. */
  get validates(): boolean {
    const { session, policy, operation } = this;
    return !session.incoming || (policy.ownOptions(operation).validate ?? policy.options.validate ?? true);
  }

  /** What middleware and hooks are given. */
  get context(): HookContext {
    return this.#context ??= contextOf(this);
  }

  /** The rows that it is about, before any rule. */
  where(): Filter | Promise<Filter> {
    const own = and(this.place.where, ...this.narrowed, this.withDeleted ? ALWAYS : this.policy.undeleted);
    if (this.scopes.length === 0) return own;
    return scopesOf(this.session, this.entity, this.scopes).then((scoped) => and(own, scoped));
  }

  /** The same job for one of its rows, whose hooks then change it for that row alone. */
  forRow(place: Place = this.place): Job {
    const { scopes, narrowed, withDeleted, query: { where, select, include } } = this;
    return Object.assign(new Job(this.work, place, this.operation), {
      scopes,
      narrowed,
      withDeleted,
      query: { where, select, include },
    });
  }
}

/** What middleware sees of a request, before it is known to be about a model. */
export function requestContext(session: Session, operation: string): HookContext {
  const { requestId, method, path, headers, body, matched: [pattern, segments] } = session.incoming!;
  return Object.create(
    session.context,
    Object.getOwnPropertyDescriptors({
      operation,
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

function contextOf(job: Job): HookContext {
  const { session, entity, policy } = job;
  const known = (name: string): unknown => scopeNamed(entity, policy.options.scopes ?? {}, name);
  function widening(method: string): void {
    if (job.found) {
      throw new TypeError(`The hooks of a write run for rows that were found; call ${method} in middleware`);
    }
  }
  return Object.defineProperties(
    requestContext(session, job.operation),
    Object.getOwnPropertyDescriptors({
      model: entity.name,
      get query() {
        return job.query;
      },
      narrow(filter: object) {
        job.narrowed = [...job.narrowed, serverFilter(session, entity, filter, "The filter for ctx.narrow", false)];
      },
      applyScope(name: string, ...args: unknown[]) {
        known(name);
        job.scopes = [...job.scopes, { name, args }];
      },
      removeScope(name: string) {
        widening("removeScope");
        known(name);
        job.scopes = job.scopes.filter((use) => (typeof use === "string" ? use : use.name) !== name);
      },
      withDeleted() {
        widening("withDeleted");
        job.withDeleted = true;
      },
    }),
  );
}
