/** A name in the few characters that the key of a component may hold: `Übung 1` gives `Ubung_1`. */
export function componentName(name: string): string {
  const unaccented = name.normalize("NFD").replace(/(?<=[a-z])\p{M}+/giu, "").replaceAll(" ", "_");
  return unaccented.replace(/[^\w.-]/gu, (character) => `_${character.codePointAt(0)!.toString(16)}`);
}

/** Names of which no two are the same. */
export class Names {
  readonly #taken = new Set<string>();

  /** The name that is wished for. Whoever wishes for it later gets `_2` after it, and so on. */
  claim(wish: string): string {
    let name = wish;
    for (let count = 2; this.#taken.has(name); count++) name = `${wish}_${count}`;
    this.#taken.add(name);
    return name;
  }
}

/** A copy in the order of a text, so that who gets a name does not depend on the order of declarations. */
export function sortedBy<T>(items: Iterable<T>, textOf: (item: T) => string): T[] {
  const keyed = Array.from(items, (item) => ({ item, text: textOf(item) }));
  keyed.sort((a, b) => Number(a.text > b.text) - Number(a.text < b.text));
  return keyed.map(({ item }) => item);
}
