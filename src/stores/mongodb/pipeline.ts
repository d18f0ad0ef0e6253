import type { Document } from "mongodb";
import type { Entity, Extended } from "../custom/mod.ts";
import { conditionAt, looseConditionAt, NO_DOCUMENT, type OperandFilter } from "./conditions.ts";
import { unsupported } from "./errors.ts";
import { derivedExpression } from "./expressions.ts";
import { allOf, conjunctsOf, hasNullsFirst, hasRegex, mayBeNull } from "./filters.ts";
import { storedKey } from "./json.ts";
import { collectionOf, isPlainName, memberOf, membersOf } from "./names.ts";
import { unchangedSince } from "./snapshots.ts";
import { ordered } from "./values.ts";

/** A filter as conditions for `$match`. */
interface CompiledFilter {
  /** The filter itself, which may test what earlier stages have looked up or computed. */
  readonly exact: Document;
  /** A condition on stored members alone that passes at least the same documents. It is `exact` where it can be. */
  readonly loose: Document | undefined;
}

/** Builds an aggregation pipeline over the documents of one model. */
export class AggregationPipeline {
  readonly stages: Document[] = [];
  readonly #entity: Entity;
  /** Where each operand that has been looked up or computed is now. */
  readonly #paths = new Map<Extended.Operand, string>();
  #temporaries = 0;

  constructor(entity: Entity) {
    this.#entity = entity;
  }

  add(...stages: Document[]): this {
    this.stages.push(...stages);
    return this;
  }

  /** Keeps the documents that pass a filter. What an index can serve comes before any lookup. */
  match(filter: Extended.Filter): this {
    // A regex can fail on a document's text, which would tell of that text. So it sees only what the rules have passed.
    const conjuncts = conjunctsOf(filter);
    this.#match(allOf(...conjuncts.filter((part) => !hasRegex(part))));
    for (const part of conjuncts.filter(hasRegex)) this.#match(part);
    return this;
  }

  #match(filter: Extended.Filter): void {
    const start = this.stages.length;
    const { exact, loose } = this.#compile(filter);
    if (loose && loose !== exact) this.stages.splice(start, 0, { $match: loose });
    if (Object.keys(exact).length > 0) this.add({ $match: exact });
  }

  /** Sorts the documents. `known` is a filter that they all pass, which may show that a term is never null. */
  sort(terms: readonly Extended.Order[], known: Extended.Filter): this {
    const keys = new Map<string, 1 | -1>();
    for (const term of terms) {
      const { operand, descending } = term;
      const path = this.pathOf(operand);
      // MongoDB takes null as the smallest value.
      if (hasNullsFirst(term) === descending && mayBeNull(this.#entity, operand, known)) {
        keys.set(this.#set({ $eq: [{ $ifNull: [`$${path}`, null] }, null] }), descending ? -1 : 1);
      }
      const key = operand.field.type.kind === "bytes" ? this.#set(ordered(operand.field, `$${path}`)) : path;
      if (!keys.has(key)) keys.set(key, descending ? -1 : 1);
    }
    return keys.size > 0 ? this.add({ $sort: keys }) : this;
  }

  /** Skips some documents, and keeps at most `limit` of the rest, which must be 1 or more. */
  slice(offset: number, limit: number): this {
    if (offset > 0) this.add({ $skip: offset });
    return limit < Infinity ? this.add({ $limit: limit }) : this;
  }

  /** Replaces each document with `{ values }`, the list of these expressions' values. */
  project(expressions: readonly unknown[]): this {
    return this.add({ $project: { _id: 0, values: expressions.length > 0 ? expressions : { $literal: [] } } });
  }

  /** The expression for an operand's value. */
  valueOf(operand: Extended.Operand): string {
    return `$${this.pathOf(operand)}`;
  }

  /** The path of an operand's value. Unless it is a stored member, this adds the stages that put it there. */
  pathOf(operand: Extended.Operand): string {
    const { path: [hop, ...rest], field, derived } = operand;
    if (!hop && !derived) return memberOf(this.#entity, field);
    let path = this.#paths.get(operand);
    if (path) return path;
    if (hop) {
      const { target, many } = hop.link;
      const byKey = target.key.map((field) => ({ name: field.name, operand: { path: [], field }, descending: false }));
      const related = new AggregationPipeline(target).match(hop.where).sort(many ? byKey : [], hop.where).slice(0, 1);
      related.add({ $project: { _id: 0, value: related.valueOf({ ...operand, path: rest }) } });
      path = this.#set({ $first: `$${this.lookUp(hop.link, related)}.value` });
    } else if (derived?.kind === "count") path = this.#set(this.#count(derived.hops));
    else if (derived?.kind === "rank") throw new TypeError("MongoDB does not declare the capability custom-filters");
    else path = this.#set(derived && derivedExpression(derived, field, this.valueOf(derived.of)));
    this.#paths.set(operand, path);
    return path;
  }

  /** Adds the list of what a pipeline gives for the documents at the end of a link, and returns its path. */
  lookUp(link: Extended.Link, related: AggregationPipeline): string {
    const [from, to] = [membersOf(link.source, link.from), membersOf(link.target, link.to)];
    // To MongoDB, a null equals another.
    const conditions: Document[] = to.flatMap((name, i): Document[] =>
      name === "_id" || from[i] === "_id" ? [] : [{ [name]: { $ne: null } }]
    );
    const variables: Document = {};
    for (let i = 1; i < from.length; i++) {
      variables[`key${i}`] = `$${from[i]}`;
      conditions.push({ $expr: { $eq: [`$${to[i]}`, `$$key${i}`] } });
    }
    const as = this.#temporary();
    this.add({
      $lookup: {
        from: collectionOf(link.target),
        localField: from[0],
        foreignField: to[0],
        let: variables,
        pipeline: [...conditions.map(($match) => ({ $match })), ...related.stages],
        as,
      },
    });
    return as;
  }

  #count([hop, ...rest]: readonly Extended.Hop[]): Document {
    const related = new AggregationPipeline(hop.link.target).match(hop.where);
    if (hop.link.listOwner) {
      // A lookup gives each document once, however often the list names it.
      const [[from], [to]] = [membersOf(hop.link.source, hop.link.from), membersOf(hop.link.target, hop.link.to)];
      const found = this.lookUp(hop.link, related.add({ $project: { [to]: 1 } }));
      const input = { $cond: [{ $isArray: `$${from}` }, `$${from}`, []] };
      return { $size: { $filter: { input, cond: { $in: ["$$this", `$${found}.${to}`] } } } };
    }
    related.add({ $group: { _id: null, count: { $sum: rest.length > 0 ? related.#count(rest) : 1 } } });
    return { $sum: `$${this.lookUp(hop.link, related)}.count` };
  }

  #compile(filter: Extended.Filter): CompiledFilter {
    switch (filter.type) {
      case "and":
      case "or":
        return combine(filter.type, filter.filters.map((inner) => this.#compile(inner)));
      case "not": {
        const inner = this.#compile(filter.filter);
        const exact = { $nor: [inner.exact] };
        return { exact, loose: inner.loose === inner.exact ? exact : undefined };
      }
      case "some": {
        const related = new AggregationPipeline(filter.link.target).match(filter.filter).slice(0, 1).project([]);
        return { exact: { [this.lookUp(filter.link, related)]: { $size: 1 } }, loose: undefined };
      }
      case "unchanged": {
        const exact = unchangedSince(membersOf(this.#entity, filter.fields), filter.snapshot);
        return { exact, loose: exact };
      }
      default:
        return "operand" in filter ? this.#compileTest(filter) : unsupported(filter);
    }
  }

  #compileTest(filter: OperandFilter): CompiledFilter {
    const { path, field, derived } = filter.operand;
    const exact = conditionAt(this.pathOf(filter.operand), filter);
    // The server moves a `$match` to an earlier stage, but not before the `$set` that it tests.
    if (filter.type === "regex") return { exact: { [this.#set(exact.$expr)]: true }, loose: undefined };
    if (path.length > 0) return { exact, loose: undefined };
    if (!derived) {
      const byIndex = filter.type === "has" && looseConditionAt(memberOf(this.#entity, field), filter);
      const both = byIndex ? { $and: [byIndex, exact] } : exact;
      return { exact: both, loose: both };
    }
    if (derived.kind !== "member" || derived.of.derived || !derived.keys.every(isPlainName)) {
      return { exact, loose: undefined };
    }
    const stored = [memberOf(this.#entity, derived.of.field), ...derived.keys.map(storedKey)].join(".");
    return { exact, loose: looseConditionAt(stored, filter) };
  }

  #set(expression: unknown): string {
    const name = this.#temporary();
    this.add({ $set: { [name]: expression } });
    return name;
  }

  #temporary(): string {
    return `_restmill_${this.#temporaries++}`;
  }
}

function combine(type: "and" | "or", parts: readonly CompiledFilter[]): CompiledFilter {
  function join(conditions: readonly Document[]): Document {
    if (conditions.length > 1) return { [`$${type}`]: conditions };
    return conditions[0] ?? (type === "and" ? {} : NO_DOCUMENT);
  }
  const exact = join(parts.map((part) => part.exact));
  if (parts.every((part) => part.loose === part.exact)) return { exact, loose: exact };
  const known = parts.flatMap(({ loose }) => loose ?? []);
  const narrows = type === "and" ? known.length > 0 : known.length === parts.length;
  return { exact, loose: narrows ? join(known) : undefined };
}
