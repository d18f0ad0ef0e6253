import { componentName, UniqueNames } from "./names.ts";

/** A pointer to a component. */
export type ComponentReference = { readonly $ref: string };

type ComponentSection = "schemas" | "parameters" | "responses";

interface LazyComponent {
  readonly section: ComponentSection;
  readonly name: string;
  make(): object;
}

/** The pointer to the component of this name. */
export function referenceTo(section: ComponentSection, name: string): ComponentReference {
  return { $ref: `#/components/${section}/${componentName(name)}` };
}

/**
 * The components that a document may refer to. Each is built only if something refers to it, so components may refer to
 * each other in a cycle, and a model that no route shows stays out of the document.
 */
export class ComponentRegistry {
  readonly #names = { schemas: new UniqueNames(), parameters: new UniqueNames(), responses: new UniqueNames() };
  readonly #components = new Map<string, LazyComponent>();
  readonly #references = new Map<unknown, ComponentReference>();

  /**
   * Registers a component under the nearest free name. Registering the same `key` again returns the first reference.
   */
  register(
    section: ComponentSection,
    preferredName: string,
    make: () => object,
    key: unknown = make,
  ): ComponentReference {
    const known = this.#references.get(key);
    if (known) return known;
    const name = this.#names[section].claim(componentName(preferredName));
    const reference = referenceTo(section, name);
    this.#references.set(key, reference);
    this.#components.set(reference.$ref, { section, name, make });
    return reference;
  }

  /** The components that a value refers to, however indirectly, by section and name. */
  reachedFrom(root: unknown): Record<string, Record<string, object>> {
    const made = new Map<LazyComponent, object>();
    const visit = (value: unknown): void => {
      if (typeof value !== "object" || value === null) return;
      const component = "$ref" in value ? this.#componentAt(value.$ref) : undefined;
      if (component && !made.has(component)) {
        made.set(component, component.make());
        waiting.push(made.get(component));
      }
      Object.values(value).forEach(visit);
    };
    const waiting = [root];
    for (const value of waiting) visit(value);

    const sections = Map.groupBy(
      [...this.#components.values()].filter((component) => made.has(component)),
      (component) => component.section,
    );
    const byName = (components: LazyComponent[]) =>
      Object.fromEntries(components.map((component) => [component.name, made.get(component) ?? {}]));
    return Object.fromEntries(Array.from(sections, ([section, components]) => [section, byName(components)]));
  }

  /** A pointer may go on into its component, as `#/components/schemas/Post/properties/title` does. */
  #componentAt(pointer: unknown): LazyComponent | undefined {
    return typeof pointer === "string" ? this.#components.get(pointer.split("/", 4).join("/")) : undefined;
  }
}
