import type { Entity, VisibleFields } from "../../model/entity.ts";
import { narrowFields } from "../../model/visible-fields.ts";
import { type Field, isReadable } from "../../model/field.ts";
import { BoundedCache } from "../../support/bounded-cache.ts";
import { show } from "../../support/text.ts";
import type { Context } from "../config/context.ts";
import type { ModelConfig } from "../config/model-config.ts";

type VisibleFieldsLookup = (entity: Entity) => VisibleFields;

interface FieldRule {
  readonly where: string;
  readonly field: Field;
  readonly read: unknown;
  readonly write: unknown;
}

const CACHE_SIZE = 100;

/** An API's field rules. Callers who get the same results from them share one cached set of visible fields. */
export class FieldRules {
  /** What is left for a caller whom every rule refuses. */
  readonly strictest: VisibleFieldsLookup;
  readonly #rules: readonly FieldRule[];
  readonly #visibleFields = new BoundedCache<string, VisibleFieldsLookup>(CACHE_SIZE);

  constructor(configs: Iterable<ModelConfig>) {
    this.#rules = [...configs].flatMap(({ entity, options }) =>
      Object.entries(options.access?.fields ?? {}).map(([name, { read = true, write } = {}]) => (
        { where: `${entity.name}.${name}`, field: entity.fields.get(name)!, read, write }
      ))
    );
    this.strictest = this.#rules.length === 0
      ? ({ exposed }) => exposed
      : this.#visibleFieldsFor(this.#rules.map(({ read }) => [read === true, false]));
  }

  get isEmpty(): boolean {
    return this.#rules.length === 0;
  }

  /**
   * Runs every field rule, since a request can reach any model and hidden fields must be removed before it is parsed.
   */
  async decide(context: Context): Promise<VisibleFieldsLookup> {
    const verdicts: [boolean, boolean][] = [];
    for (const { where, read, write } of this.#rules) {
      const reads = await verdictOf(read, context, where);
      verdicts.push([reads, write === undefined ? reads : await verdictOf(write, context, where)]);
    }
    const kind = verdicts.join();
    return this.#visibleFields.get(kind) ?? this.#visibleFields.add(kind, this.#visibleFieldsFor(verdicts));
  }

  #visibleFieldsFor(verdicts: readonly (readonly [reads: boolean, writes: boolean])[]): VisibleFieldsLookup {
    const fields = this.#rules.map(({ field }) => field);
    const unreadable = new Set(fields.filter((field, i) => !verdicts[i][0] || !isReadable(field)));
    const unwritable = new Set(fields.filter((_, i) => !verdicts[i][1]));
    const visibleFieldsByModel = new Map<Entity, VisibleFields>();
    return (entity) => {
      let visible = visibleFieldsByModel.get(entity);
      if (!visible) visibleFieldsByModel.set(entity, visible = narrowFields(entity, unreadable, unwritable));
      return visible;
    };
  }
}

/** Runs one field rule. `where` names its field in an error. */
export async function verdictOf(rule: unknown, context: Context, where: string): Promise<boolean> {
  const verdict = typeof rule === "function" ? await rule(context) : rule;
  // `user?.isAdmin` gives undefined, which plainly means no. A filter does not plainly mean yes.
  if (!verdict || verdict === true) return verdict === true;
  throw new TypeError(`The rule for ${where} must give true or false, not ${show(verdict)}`);
}
