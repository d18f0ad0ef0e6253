import type { Field } from "../../../core/model/field.ts";
import type { Derivation, Filter, Hop, Operand } from "../../../core/query/filter.ts";
import type { Column, Include, Order, Query } from "../../../core/query/query.ts";
import type { Covers } from "../../../core/store/new-members.ts";
import type { Source, Step, Values, Write } from "../../../core/store/store.ts";
import { BoundedCache } from "../../../core/support/bounded-cache.ts";

/** A step, split into a cache key and its bound values. */
export interface Shape {
  /** Equal for steps with the same SQL. It is `undefined` if the step contains raw SQL, which is never cached. */
  readonly key: string | undefined;
  /** The nodes that contain bound values, in an order that the key determines. */
  readonly valueNodes: readonly object[];
}

/** Finds a step's shape. Whatever the compiler's output depends on must be written into the key here. */
export function shapeOf(step: Step): Shape {
  const builder = new ShapeBuilder();
  const key = builder.step(step);
  return { key: builder.cacheable ? key : undefined, valueNodes: builder.valueNodes };
}

// Most requests share the list of all their model's columns.
const keyOfColumns = new WeakMap<readonly Column[], string>();

// The key is hashed for every step, so a column list is shortened to a number. Numbers are never reused.
const shortKeys = new BoundedCache<string, string>(2000);
let listsSeen = 0;

const indexOf = ({ index }: Field): number => index;

// List a new member here once the compiler handles it and it is part of the key.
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

class ShapeBuilder {
  readonly valueNodes: object[] = [];
  cacheable = true;

  step(step: Step): string {
    return `${step.kind}${step.entity.index}${this.#register(step)}${this.#body(step)}`;
  }

  #body(step: Step): string {
    switch (step.kind) {
      case "select": {
        const flags = `${+!step.peek}${+!step.lock}${+!step.advisoryLocks}${+(step.maxRows === undefined)}`;
        const ranges = step.ranges?.map((range) => this.#filter(range));
        const among = step.among && this.#values(step.among);
        return `${flags}${this.#query(step)}[${ranges}][${among}][${step.snapshot?.map(indexOf)}]`;
      }
      case "aggregate": {
        const functions = step.measures.map((measure) => measure.function);
        const columns = this.#columns(step.groups) + this.#columns(step.measures);
        return `${this.#filter(step.where)}${columns}${functions}${JSON.stringify(step.sort)}`;
      }
      case "check":
        return `${this.#values(step.values)}${step.where && this.#filter(step.where)}${this.#filter(step.filter)}[${
          step.orEqual?.map((operand) => this.#operand(operand))
        }]`;
      case "count":
        return `${+!step.expect}${+!step.keep}${+!step.lock}${this.#filter(step.where)}[${
          step.among && this.#values(step.among)
        }]`;
      case "insert":
      case "update":
      case "delete":
        return `${+!step.expect}${this.#columns(step.returning)}${this.#change(step)}`;
    }
  }

  #change(step: Write): string {
    if (step.kind === "delete") return this.#filter(step.where);
    const values = this.#values(step.values);
    if (step.kind === "update") return values + this.#filter(step.where) + this.#filter(step.after);
    if (!step.onConflict) return values;
    const { on, index, update, set, where, after } = step.onConflict;
    const changed = `[${index?.name ?? on.map(indexOf)}][${update.map(indexOf)}][${set && this.#values(set)}]`;
    return `${values}${changed}${this.#filter(where)}${this.#filter(after)}`;
  }

  #values(values: Values): string {
    let key = `${this.#register(values)}${+(values.count === 1)}${values.index?.name ?? ""}(`;
    for (const [field, source] of values.sources) key += `${field.index}=${source.from}${this.#source(source)},`;
    return `${key})`;
  }

  #query(query: Query): string {
    let key = `${this.#register(query)}${query.limit === undefined ? "" : "l"}${query.offset === undefined ? "" : "o"}`;
    key += this.#columns(query.columns) + this.#filter(query.where);
    for (const order of query.sort) key += this.#order(order);
    for (const include of query.includes) key += this.#include(include);
    return key;
  }

  #include(include: Include): string {
    const through = include.through ? this.#hop(include.through) : "";
    return `{${JSON.stringify(include.name)}${+include.many}${through}${include.link.id}${this.#query(include)}}`;
  }

  #order({ operand, descending, nullIsSmallest }: Order): string {
    return `${descending ? "-" : "+"}${nullIsSmallest ? "n" : ""}${this.#operand(operand)}`;
  }

  #columns(columns: readonly Column[]): string {
    let key = keyOfColumns.get(columns);
    if (key !== undefined) return key;
    key = `[${columns.map(({ name, keys, operand }) => JSON.stringify(keys ?? name) + this.#operand(operand))}]`;
    if (key.includes("#")) return key;
    const short = shortKeys.get(key) ?? shortKeys.add(key, `[${++listsSeen}]`);
    keyOfColumns.set(columns, short);
    return short;
  }

  #source(source: Source): string {
    if (source.from === "lookup") return `${source.entity.index}.${source.field.index}${this.#filter(source.where)}`;
    if (source.from === "merge") return source.depth + this.#register(source);
    if (source.from === "serial") {
      const { step: { entity, values }, field } = source;
      return `${entity.index}.${field.index}.${+values.sources.has(entity.key[0])}${this.#register(source)}`;
    }
    const origin = "via" in source ? source.via?.id ?? "" : "";
    return origin + this.#register(source);
  }

  #filter(filter: Filter): string {
    switch (filter.type) {
      case "and":
      case "or": {
        let key = filter.type === "and" ? "&(" : "|(";
        for (const inner of filter.filters) key += this.#filter(inner);
        return `${key})`;
      }
      case "not":
        return `!${this.#filter(filter.filter)}`;
      case "some":
        return `(${filter.link.id}${filter.trusted ? "!" : ""}${this.#filter(filter.filter)})`;
      case "null":
        return `(null${this.#operand(filter.operand)})`;
      case "compare":
        return `(${filter.operator}${this.#operand(filter.operand)}${this.#register(filter)})`;
      case "in":
      case "regex":
      case "length":
        return `(${filter.type}${this.#operand(filter.operand)}${this.#register(filter)})`;
      case "has":
        return `(has${+filter.all}:${this.#operand(filter.operand)}${this.#register(filter)})`;
      case "text": {
        const folding = filter.swaps ? `~${filter.swaps.length}` : "";
        return `(${filter.operator}${folding}:${this.#operand(filter.operand)}${this.#register(filter)})`;
      }
      case "custom":
        return `(${filter.shape}:${filter.fields.map(indexOf)}${this.#register(filter)})`;
      case "unchanged":
        return `(unchanged${filter.fields.map(indexOf)}${this.#register(filter)})`;
      case "expression":
        this.cacheable = false;
        return "#";
    }
  }

  #operand({ path, field, derived }: Operand): string {
    const hops = path.length === 0 ? "" : path.map((hop) => this.#hop(hop)).join("");
    return derived ? `${hops}(${derived.kind} ${field.type.kind} ${this.#derived(derived)})` : hops + field.index;
  }

  #derived(derived: Derivation): string {
    switch (derived.kind) {
      case "count":
        return derived.hops.map((hop) => this.#hop(hop)).join("");
      case "rank":
        return this.#filter(derived.filter);
      case "member":
      case "presence":
        return this.#operand(derived.of) + JSON.stringify(derived.keys);
      case "bucket":
        return `${this.#operand(derived.of)} ${derived.unit} ${derived.zone}`;
      case "lowercase":
      case "position":
        return this.#operand(derived.of);
    }
  }

  #hop({ link, where }: Hop): string {
    return `<${link.id}${this.#filter(where)}>`;
  }

  /** Registers a value node. One node used twice may be two nodes in another step, so its index is in the key. */
  #register(node: object): string {
    const known = this.valueNodes.indexOf(node);
    return `#${known >= 0 ? known : this.valueNodes.push(node) - 1};`;
  }
}
