/** A name in the few characters that the key of a component may hold: `Übung 1` gives `Ubung_1`. */
export function componentName(name: string): string {
  const unaccented = name.normalize("NFD").replace(/(?<=[a-z])\p{M}+/giu, "").replaceAll(" ", "_");
  return unaccented.replace(/[^\w.-]/gu, (character) => `_${character.codePointAt(0)?.toString(16)}`);
}

/** Hands out unique names. */
export class UniqueNames {
  readonly #taken = new Set<string>();

  /** Returns the preferred name, or if that is taken, the name with `_2`, `_3` and so on. */
  claim(preferred: string): string {
    let name = preferred;
    for (let count = 2; this.#taken.has(name); count++) name = `${preferred}_${count}`;
    this.#taken.add(name);
    return name;
  }
}

/** Sorts a copy by a text key, so that generated names do not depend on the order of declarations. */
export function sortedBy<T>(items: Iterable<T>, textOf: (item: T) => string): T[] {
  const keyed = Array.from(items, (item) => ({ item, text: textOf(item) }));
  keyed.sort((a, b) => Number(a.text > b.text) - Number(a.text < b.text));
  return keyed.map(({ item }) => item);
}
