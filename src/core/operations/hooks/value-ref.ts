import type { Entity } from "../../model/entity.ts";
import type { Field } from "../../model/field.ts";
import type { FieldType } from "../../model/field-type.ts";
import type { Source } from "../../store/store.ts";
import { didYouMean, show } from "../../support/text.ts";

/** What `ctx.ref` returns: a field of the hook's row, as it will be once that row is written. */
export class ValueRef {
  readonly #label: string;
  readonly #field: Field;
  readonly #resolve: (field: Field) => Source | undefined;

  /** `resolve` returns `undefined` while the row's own write has not been planned. */
  constructor(entity: Entity, name: string, resolve: (field: Field) => Source | undefined) {
    const field = entity.fields.get(name);
    if (!field) {
      throw new TypeError(
        `ctx.ref: ${entity.name} has no field ${show(name)}${didYouMean(name, entity.fields.keys())}`,
      );
    }
    this.#label = `ctx.ref(${show(name)}) of ${entity.name}`;
    this.#field = field;
    this.#resolve = resolve;
  }

  /** Its source as the value of another field. The database copies it, so their types must agree. */
  sourceFor(target: Field): Source {
    const [from, to] = [this.#field.type, target.type];
    if (!isCopyable(from, to)) {
      throw new TypeError(`${this.#label} cannot go into ${target.name}, which stores another type (${to.kind})`);
    }
    return this.#resolve(this.#field) ?? this.#refuse();
  }

  toString(): never {
    return this.#refuse();
  }

  toJSON(): never {
    return this.#refuse();
  }

  #refuse(): never {
    throw new TypeError(`${this.#label} is not known yet, so it can only be the whole value of a field in ctx.batch`);
  }
}

function isCopyable(from: FieldType, to: FieldType): boolean {
  if (to.kind === "text") return from.kind === "text" || from.kind === "uuid";
  if (from.kind === "integer") return to.kind === "integer" || to.kind === "number";
  // The other kinds have settings, such as a scale or a stored form, that change what the column holds.
  return JSON.stringify(from) === JSON.stringify(to);
}
