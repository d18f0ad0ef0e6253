import { componentName, Names } from "./names.ts";

/** A pointer to a component. */
export type Reference = { readonly $ref: string };

type Section = "schemas" | "parameters" | "responses";

interface Offer {
  readonly section: Section;
  readonly name: string;
  make(): object;
}

/** The pointer to the component of this name. */
export function referenceTo(section: Section, name: string): Reference {
  return { $ref: `#/components/${section}/${componentName(name)}` };
}

/**
 * All that a document could refer to. A component is made only if something does refer to it, so components may refer
 * to each other in a circle, and a model that no route shows stays out of the document.
 */
export class ComponentRegistry {
  readonly #names = { schemas: new Names(), parameters: new Names(), responses: new Names() };
  readonly #offers = new Map<string, Offer>();
  readonly #references = new Map<unknown, Reference>();

  /** Offers a component, under the nearest free name. A second offer with the same `key` gives the first again. */
  offer(section: Section, wish: string, make: () => object, key: unknown = make): Reference {
    const known = this.#references.get(key);
    if (known) return known;
    const name = this.#names[section].claim(componentName(wish));
    const reference = referenceTo(section, name);
    this.#references.set(key, reference);
    this.#offers.set(reference.$ref, { section, name, make });
    return reference;
  }

  /** The components that a value refers to, however indirectly, by section and name. */
  reachedFrom(root: unknown): Record<string, Record<string, object>> {
    const made = new Map<Offer, object>();
    const visit = (value: unknown): void => {
      if (typeof value !== "object" || value === null) return;
      const offer = this.#offerAt((value as Partial<Reference>).$ref);
      if (offer && !made.has(offer)) {
        made.set(offer, offer.make());
        waiting.push(made.get(offer));
      }
      Object.values(value).forEach(visit);
    };
    const waiting = [root];
    for (const value of waiting) visit(value);

    const sections = Map.groupBy(
      [...this.#offers.values()].filter((offer) => made.has(offer)),
      (offer) => offer.section,
    );
    const byName = (offers: Offer[]) => Object.fromEntries(offers.map((offer) => [offer.name, made.get(offer)!]));
    return Object.fromEntries(Array.from(sections, ([section, offers]) => [section, byName(offers)]));
  }

  /** A pointer may go on into its component, as `#/components/schemas/Post/properties/title` does. */
  #offerAt(pointer: unknown): Offer | undefined {
    return typeof pointer === "string" ? this.#offers.get(pointer.split("/", 4).join("/")) : undefined;
  }
}
