import type { VisibleFields, WritableField } from "../../../core/model/entity.ts";
import { InvalidQueryError } from "../../../core/support/errors.ts";
import { didYouMean, show } from "../../../core/support/text.ts";
import { listItem, type OptionName, type ReadOptions } from "./options.ts";

/** Normalizes a name for matching: ignores case, spaces, hyphens, underscores and how accents are encoded. */
export function loosely(name: string): string {
  return name.normalize().toLowerCase().replace(/[\s_-]+/g, "");
}

/** Finds which of some names a title stands for: the same one, or else the only one that is loosely the same. */
export function matcherOf(names: readonly string[]): (title: string) => string | undefined {
  const alike = Map.groupBy(new Set(names), loosely);
  return (title) => {
    const found = alike.get(loosely(title)) ?? [];
    return found.length === 1 ? found[0] : found.find((name) => name === title);
  };
}

/** Matches a CSV column or a JSON key to a field, by its title and the caller's options. */
export class ColumnNames {
  readonly #visibleFields: VisibleFields;
  readonly #options: ReadOptions;
  readonly #mapped = new Map<string, string>();
  readonly #matchField: (title: string) => string | undefined;
  readonly #matchMapped: (title: string) => string | undefined;
  readonly #matchIgnored: (title: string) => string | undefined;

  constructor(visibleFields: VisibleFields, options: ReadOptions) {
    this.#visibleFields = visibleFields;
    this.#options = options;
    this.#matchField = matcherOf([...visibleFields.inputs.keys(), ...visibleFields.dropped]);
    this.#matchIgnored = matcherOf(options.ignore ?? []);
    this.#readMap(options.map ?? []);
    this.#matchMapped = matcherOf([...this.#mapped.keys()]);
  }

  /** The fields that a file can give, for a message. */
  get choices(): string {
    return [...this.#visibleFields.inputs.keys()].map(show).join(", ");
  }

  /** What a title stands for: a field, or a column that the caller leaves out by name. */
  nameOf(title: string): string | undefined {
    const mapped = this.#matchMapped(title);
    return mapped === undefined ? this.#matchField(title) ?? this.#matchIgnored(title) : this.#mapped.get(mapped);
  }

  /** The field that gets a column's values, or why there is none. */
  resolve(title: string): WritableField | "ignored" | "unknown" {
    if (this.#matchIgnored(title) !== undefined) return "ignored";
    const name = this.nameOf(title);
    if (name === undefined) return this.#options.ignoreUnknown ? "ignored" : "unknown";
    return this.#visibleFields.inputs.get(name) ?? "ignored";
  }

  /** The message for a title that names no field. */
  unknown(title: string): string {
    return `Unknown field ${show(title)}${didYouMean(title, this.#visibleFields.inputs.keys()) || "."} ${
      this.hintFor(title)
    }`;
  }

  /** Suggests the options that map or ignore a column. */
  hintFor(title: string): string {
    const { spell } = this.#options;
    const [map, ignore] = [spell("map", listItem(`${title}=FIELD`)), spell("ignore", listItem(title))];
    return `To read it into a field, add ${map}. To leave it out, add ${ignore} or ${spell("ignoreUnknown")}`;
  }

  /** Throws if an option names a column that the file lacks. A typo would let in the very column that was to stay out. */
  checkOptions(titles: readonly string[]): void {
    const present = new Set(titles.map(loosely));
    const check = (option: OptionName, title: string, given: string): void => {
      if (title === "" || present.has(loosely(title))) return;
      const hint = didYouMean(title, titles);
      throw new InvalidQueryError(`${this.#options.spell(option, given)} names no column of the file${hint}`);
    };
    for (const title of this.#options.ignore ?? []) check("ignore", title, title);
    for (const [title, name] of this.#mapped) check("map", title, `${title}=${name}`);
  }

  #readMap(items: readonly string[]): void {
    let parts: string[] = [];
    for (const [i, item] of items.entries()) {
      // The list was split at every comma, also at one within a title.
      parts.push(item);
      if (!item.includes("=") && i < items.length - 1) continue;
      const pair = parts.join(",");
      parts = [];
      const refuse = (why: string): never => {
        throw new InvalidQueryError(`${this.#options.spell("map", pair)} ${why}`);
      };
      const [, title, target] = /^(.+)=([^=]+)$/s.exec(pair) ?? refuse("needs the form COLUMN=FIELD");
      const hint = didYouMean(target, this.#visibleFields.inputs.keys());
      const name = this.#matchField(target) ?? refuse(`names no field${hint}`);
      if ((this.#mapped.get(title) ?? name) !== name) refuse("gives its column a second field");
      this.#mapped.set(title, name);
    }
  }
}
