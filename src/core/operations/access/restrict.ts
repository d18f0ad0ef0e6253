import type { Entity, Link } from "../../model/entity.ts";
import { hopsOf } from "../../query/derived.ts";
import { and, type Derivation, type Filter, type Hop, NEVER, not, type Operand, or } from "../../query/filter.ts";
import type { Column, Query } from "../../query/query.ts";
import type { Covers } from "../../store/new-members.ts";
import type { Source, Step, Values } from "../../store/store.ts";

// List a new member here once the rows that it reaches, if any, are restricted below. No switch here has a default,
// so that a new kind of node does not compile until it is covered.
true satisfies Covers<
  | "check.orEqual"
  | "conflict.index"
  | "rowValues.index"
  | "select.advisoryLocks"
  | "count.lock"
  | "aggregate.sort"
  | "operand.derived"
  | "operand.trusted"
  | "column.keys"
  | "order.nullIsSmallest"
>;

/**
 * Gives every table that a step reaches the filter for its visible rows. All steps pass through here on their way to
 * the Store, so no route can forget a rule.
 */
export class Restrictor {
  readonly #visible: (entity: Entity) => Filter;
  readonly #trust: boolean;
  readonly #inserts: ReadonlyMap<Step, Step> | undefined;

  /** With `trust`, what it gives is left alone by any later restrictor. `inserts` has earlier steps as restricted. */
  constructor(visible: (entity: Entity) => Filter, trust: boolean, inserts?: ReadonlyMap<Step, Step>) {
    this.#visible = visible;
    this.#trust = trust;
    this.#inserts = inserts;
  }

  /** Restricts a step, whose own rows must also pass `root`. */
  step(step: Step, root: Filter): Step {
    switch (step.kind) {
      case "select": {
        const ranges = step.ranges?.map((range) => this.filter(range));
        return Object.assign(this.#query(step, root), { ranges, among: step.among && this.#values(step.among) });
      }
      case "count":
        return { ...step, where: and(root, this.filter(step.where)), among: step.among && this.#values(step.among) };
      case "aggregate": {
        const [groups, measures] = [this.#columns(step.groups), this.#columns(step.measures)];
        return { ...step, where: and(root, this.filter(step.where)), groups, measures };
      }
      case "check": {
        const where = step.where && this.filter(step.where);
        return { ...step, values: this.#values(step.values), where, filter: this.filter(step.filter) };
      }
      case "insert": {
        const onConflict = step.onConflict && { ...step.onConflict, where: this.filter(step.onConflict.where) };
        return { ...step, returning: this.#columns(step.returning), values: this.#values(step.values), onConflict };
      }
      case "update": {
        const returning = this.#columns(step.returning);
        return { ...step, returning, values: this.#values(step.values), where: this.filter(step.where) };
      }
      case "delete":
        return { ...step, returning: this.#columns(step.returning), where: this.filter(step.where) };
    }
  }

  filter(filter: Filter): Filter {
    switch (filter.type) {
      case "and":
      case "or":
        return (filter.type === "and" ? and : or)(...filter.filters.map((inner) => this.filter(inner)));
      case "not":
        return not(this.filter(filter.filter));
      case "some": {
        if (filter.trusted) return filter;
        const inner = and(this.#through(filter.link), this.filter(filter.filter));
        return inner === NEVER ? NEVER : { ...filter, filter: inner, ...this.#trust && { trusted: true } };
      }
      case "null":
      case "compare":
      case "in":
      case "text":
      case "regex":
      case "has":
      case "length":
        return this.#withOperand(filter);
      case "custom":
      case "unchanged":
      case "expression":
        return filter;
    }
  }

  #query<Q extends Query>(query: Q, root: Filter): Q {
    return {
      ...query,
      where: and(root, this.filter(query.where)),
      columns: this.#columns(query.columns),
      sort: this.#columns(query.sort),
      includes: query.includes.map((include) => ({
        ...this.#query(include, this.#visible(include.entity)),
        through: include.through && this.#hop(include.through),
      })),
    };
  }

  /** The same list where nothing changes, as what is worked out from a list is kept by its identity. */
  #columns<C extends Column>(columns: readonly C[]): readonly C[] {
    return columns.some(({ operand }) => reachesRows(operand))
      ? columns.map((column) => this.#withOperand(column))
      : columns;
  }

  #withOperand<T extends { readonly operand: Operand }>(holder: T): T {
    return reachesRows(holder.operand) ? { ...holder, operand: this.#operand(holder.operand) } : holder;
  }

  #operand(given: Operand): Operand {
    if (given.trusted) return given;
    const operand: Operand = this.#trust && given.path.length > 0 ? { ...given, trusted: true } : given;
    const path = operand.path.map((hop) => this.#hop(hop));
    return operand.derived ? { ...operand, path, derived: this.#derived(operand.derived) } : { ...operand, path };
  }

  #derived(derived: Derivation): Derivation {
    if ("of" in derived) return { ...derived, of: this.#operand(derived.of) };
    if (derived.kind === "rank") return derived;
    derived.kind satisfies "count";
    if (derived.trusted) return derived;
    return { ...derived, hops: derived.hops.map((hop) => this.#hop(hop)), ...this.#trust && { trusted: true } };
  }

  #hop({ link, where }: Hop): Hop {
    return { link, where: and(this.#through(link), this.filter(where)) };
  }

  #through(link: Link): Filter {
    return link.spellsKey ? and() : this.#visible(link.target);
  }

  #values(values: Values): Values {
    return {
      ...values,
      sources: new Map(Array.from(values.sources, ([field, source]) => [field, this.#source(source)])),
    };
  }

  #source(source: Source): Source {
    switch (source.from) {
      case "serial": {
        const step = this.#inserts?.get(source.step);
        return step?.kind === "insert" ? { ...source, step } : source;
      }
      case "lookup":
        return { ...source, where: this.filter(source.where) };
      case "value":
      case "values":
      case "default":
      case "inc":
      case "push":
      case "pull":
      case "merge":
        return source;
    }
  }
}

function reachesRows(operand: Operand): boolean {
  if (operand.path.length === 0 && !operand.derived) return false;
  return hopsOf(operand).some(({ link }) => !link.spellsKey);
}
