import { InvalidQueryError } from "../support/errors.ts";
import { show } from "../support/text.ts";
import { UrlValue } from "./url-value.ts";

type UrlBranch = Map<string, UrlBranch | UrlValue>;

// Deeper than any limit allows; it only keeps the work bounded.
const MAX_STEPS = 64;

/** Gathers a URL's conditions into a filter in the form of the search body. */
export class UrlFilter {
  readonly #root: UrlBranch = new Map();

  /** Adds `path=text`, where the path is such as `["or", "0", "age", "$gt"]`. `isOneItem` keeps its commas. */
  add(path: readonly string[], text: string, isOneItem = false): void {
    if (path.length > MAX_STEPS) throw new InvalidQueryError(`A condition nests over ${MAX_STEPS} deep`);
    let branch = this.#root;
    for (const step of path.slice(0, -1)) {
      const next = branch.get(step);
      const inner: UrlBranch = next instanceof Map ? next : new Map(next && [["eq", next]]);
      branch.set(step, inner);
      branch = inner;
    }
    const last = path[path.length - 1];
    const present = branch.get(last);
    if (present instanceof Map) this.add([...path, "eq"], text);
    else branch.set(last, (present ?? new UrlValue()).add(text, isOneItem));
  }

  /** The filter, or `undefined` where no condition was added. */
  build(): unknown {
    return this.#root.size > 0 ? toObject(this.#root) : undefined;
  }
}

function toObject(branch: UrlBranch): Record<string, unknown> {
  return Object.fromEntries(Array.from(branch, ([key, value]) => [key, toValue(value)]));
}

function toValue(node: UrlBranch | UrlValue): unknown {
  if (node instanceof UrlValue) return node;
  return [...node.keys()].every((key) => /^\d+$/.test(key)) ? Array.from(node.values(), toValue) : toObject(node);
}

/** A name without the last `[]` or `[0]` by which axios and qs mark one item of a list. */
export function withoutItemMark(name: string): string {
  const bare = name.endsWith("]") ? name.replace(/\[\d{0,9}\]$/, "") : name;
  return bare === "where" ? name : bare;
}

/** The steps of a name such as `where[age][$gt]`. */
export function bracketPath(name: string): string[] {
  const steps = name.slice("where[".length, -1).split("][");
  if (name.endsWith("]") && steps.every((step) => /^[^[\]]+$/.test(step))) return steps;
  throw new InvalidQueryError(`Cannot read ${show(name)}; write where[field] or where[field][$operator]`);
}
