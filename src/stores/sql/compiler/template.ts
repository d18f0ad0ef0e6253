import { ALWAYS, NEVER } from "../../../core/query/filter.ts";
import type { Step } from "../../../core/store/store.ts";

/** The placeholder for each property that contains request data. */
const PLACEHOLDERS: ReadonlyMap<string, (given: unknown) => unknown> = new Map(Object.entries({
  value: () => null,
  text: () => "",
  pattern: () => null,
  rows: () => [],
  // The number of swaps decides the SQL.
  swaps: (swaps: unknown) => Array.isArray(swaps) ? swaps.map(() => []) : swaps,
  // A write's `values` and a select's `snapshot` are structure. Those of a filter or a source are data.
  values: (values: unknown) => Array.isArray(values) ? [] : values,
  snapshot: (snapshot: unknown) => typeof snapshot === "string" ? "" : snapshot,
}));

/**
 * Copies a step and its value nodes without the values. A plan's closures retain the step that it was compiled from, so
 * a cached plan is compiled from this copy.
 */
export function templateOf(step: Step, valueNodes: readonly object[]): [step: Step, valueNodes: object[]] {
  const copies = new Map<object, object>([[ALWAYS, ALWAYS], [NEVER, NEVER]]);

  function copy(part: unknown): unknown {
    // A name that was cut from a request's text would keep all of that text alive.
    if (typeof part === "string") return JSON.parse(JSON.stringify(part));
    if (typeof part !== "object" || part === null) return part;
    // Entities and fields have a numeric index, and links a reverse. They belong to the API.
    if (("index" in part && typeof part.index === "number") || ("reverse" in part && "id" in part)) return part;
    if (Array.isArray(part)) return part.map(copy);
    if (part instanceof Map) return new Map(Array.from(part, ([field, source]) => [field, copy(source)]));
    if (!copies.has(part)) {
      const members = Object.entries(part).map(([name, member]) => {
        const placeholder = PLACEHOLDERS.get(name);
        return [name, copy(placeholder ? placeholder(member) : member)];
      });
      copies.set(part, Object.fromEntries(members));
    }
    return copies.get(part);
  }
  return [copy(step) as Step, valueNodes.map((node) => copies.get(node) ?? node)];
}
