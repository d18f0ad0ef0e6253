import type { Derivation, Filter, Hop, Operand } from "../../core/query/filter.ts";
import type { Column, Query } from "../../core/query/query.ts";
import type { BaseFilter, BaseMeasure } from "../../core/store/base-contract.ts";
import { CAPABILITIES, type Capability } from "../../core/store/capabilities.ts";
import type { NewMember } from "../../core/store/new-members.ts";
import type { Conflict, Source, Step, Values } from "../../core/store/store.ts";
import { BadRequestError } from "../../core/support/errors.ts";

interface Requirement {
  readonly needs: Capability;
  /**
   * Set for an option of a step that can be left out with no change to the answer. Any other member is refused. It is
   * not for an insert's options, as later steps refer to an insert by identity.
   */
  readonly optional?: true;
}

/** A store runs each list of steps in isolation, so it loses nothing without the locks. */
const REQUIREMENTS: Record<Exclude<NewMember, "operand.derived" | "column.keys">, Requirement> = {
  "select.advisoryLocks": { needs: "locks", optional: true },
  "count.lock": { needs: "locks", optional: true },
  "operand.trusted": { needs: "picked-rows" },
  "check.orEqual": { needs: "tenant-links" },
  "conflict.index": { needs: "unique-options" },
  "rowValues.index": { needs: "unique-options" },
  "aggregate.sort": { needs: "sorted-groups" },
  "order.nullIsSmallest": { needs: "sort-options" },
};

/** What a store needs for each kind of derived operand. Only the column of such an operand has `keys`. */
const DERIVATIONS: Record<Derivation["kind"], Capability> = {
  count: "counts",
  rank: "custom-filters",
  member: "json",
  presence: "json",
  bucket: "buckets",
  lowercase: "sort-options",
  position: "sort-options",
};

type BaseOperator = Extract<BaseFilter, { operator: string }>["operator"];

/** The one place that keeps from a store whatever it has not declared a capability for. */
export class StepAdapter {
  readonly #capabilities: readonly Capability[];
  /** The members that this store does not know, by the part of a step that has them. */
  readonly #unknown: ReadonlyMap<string, readonly (Requirement & { readonly member: string })[]>;
  /** The model of the step that is being walked, for errors. */
  #model = "";

  constructor(capabilities: readonly Capability[]) {
    this.#capabilities = capabilities;
    const unknown = Object.entries(REQUIREMENTS).flatMap(([name, requirement]) => {
      const [part, member] = name.split(".");
      return capabilities.includes(requirement.needs) ? [] : { ...requirement, part, member };
    });
    this.#unknown = Map.groupBy(unknown, ({ part }) => part);
  }

  /** Returns the step, or a copy without the options that can be left out. Throws if the store cannot run it. */
  adapt(given: Step): Step {
    this.#model = given.entity.name;
    let step = given;
    for (const { member, optional } of this.#unknown.get(step.kind) ?? []) {
      if (!optional || !(member in step)) continue;
      step = { ...step };
      Reflect.deleteProperty(step, member);
    }
    this.#step(step);
    return step;
  }

  #step(step: Step): void {
    this.#members(step.kind, step);
    switch (step.kind) {
      case "select":
        for (const range of step.ranges ?? []) this.#filter(range);
        this.#values(step.among);
        return this.#query(step);
      case "count":
        this.#values(step.among);
        return this.#filter(step.where);
      case "aggregate":
        for (const measure of step.measures) measure.function satisfies BaseMeasure["function"];
        this.#columns("column", step.groups);
        this.#columns("measure", step.measures);
        return this.#filter(step.where);
      case "check":
        this.#values(step.values);
        if (step.where) this.#filter(step.where);
        return this.#filter(step.filter);
      case "insert":
        this.#values(step.values);
        if (step.onConflict) this.#conflict(step.onConflict);
        return this.#columns("column", step.returning);
      case "update":
        this.#values(step.values);
        this.#filter(step.where);
        this.#filter(step.after);
        return this.#columns("column", step.returning);
      case "delete":
        this.#filter(step.where);
        return this.#columns("column", step.returning);
      default:
        return step satisfies never;
    }
  }

  #filter(filter: Filter): void {
    this.#members(filter.type, filter);
    switch (filter.type) {
      case "and":
      case "or":
        return filter.filters.forEach((inner) => this.#filter(inner));
      case "not":
      case "some":
        return this.#filter(filter.filter);
      case "compare":
      case "text":
        filter.operator satisfies BaseOperator;
        return this.#operand(filter.operand);
      case "null":
      case "in":
      case "regex":
      case "length":
        return this.#operand(filter.operand);
      case "has":
        this.#require("json");
        return this.#operand(filter.operand);
      case "custom":
        return this.#require("custom-filters");
      case "unchanged":
        return;
      case "expression":
        // Only the application's code can write one, so this is its mistake and not the caller's.
        throw new TypeError(
          `The database of ${this.#model} has no SQL, so a filter cannot be a Kysely expression; write it as an object`,
        );
      default:
        return filter satisfies never;
    }
  }

  #source(source: Source): void {
    this.#members(source.from, source);
    switch (source.from) {
      case "merge":
        return this.#require("json");
      case "lookup":
        return this.#filter(source.where);
      case "value":
      case "values":
      case "serial":
      case "default":
      case "inc":
      case "push":
      case "pull":
        return;
      default:
        return source satisfies never;
    }
  }

  #query({ where, columns, sort, includes }: Query): void {
    this.#filter(where);
    this.#columns("column", columns);
    this.#columns("order", sort);
    for (const include of includes) {
      this.#members("include", include);
      if (include.through) this.#hop(include.through);
      this.#query(include);
    }
  }

  #conflict(conflict: Conflict): void {
    this.#members("conflict", conflict);
    this.#values(conflict.set);
    this.#filter(conflict.where);
    this.#filter(conflict.after);
  }

  #values(values: Values | undefined): void {
    if (!values) return;
    this.#members("rowValues", values);
    for (const source of values.sources.values()) this.#source(source);
  }

  #columns(part: "column" | "order" | "measure", columns: readonly Column[]): void {
    for (const column of columns) {
      this.#operand(column.operand);
      this.#members(part, column);
    }
  }

  #operand(operand: Operand): void {
    this.#members("operand", operand);
    for (const hop of operand.path) this.#hop(hop);
    const { derived } = operand;
    if (!derived) return;
    this.#require(DERIVATIONS[derived.kind]);
    if (derived.kind === "count") derived.hops.forEach((hop) => this.#hop(hop));
    else if (derived.kind !== "rank") this.#operand(derived.of);
  }

  #hop(hop: Hop): void {
    this.#members("hop", hop);
    if (hop.link.pick) this.#require("picked-rows");
    this.#filter(hop.where);
  }

  #members(part: string, value: object): void {
    this.#unknown.get(part)?.forEach(({ member, needs }) => {
      if (Reflect.get(value, member) !== undefined) this.#require(needs);
    });
  }

  /** The case for a new kind of node calls this with the capability that it needs. */
  #require(capability: Capability): void {
    if (this.#capabilities.includes(capability)) return;
    throw new BadRequestError(`The database of ${this.#model} does not support ${CAPABILITIES[capability]}`);
  }
}
