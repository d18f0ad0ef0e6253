/** A cache that forgets its oldest entry when full, but gives a second chance to those that were used. */
export class BoundedCache<Key, Value> {
  readonly #entries = new Map<Key, { readonly value: Value; used: boolean }>();
  readonly #capacity: number;
  readonly #onEvict: ((value: Value) => void) | undefined;

  constructor(capacity: number, onEvict?: (value: Value) => void) {
    this.#capacity = capacity;
    this.#onEvict = onEvict;
  }

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry) entry.used = true;
    return entry?.value;
  }

  /** Adds a value under a key that the cache lacks, and returns it. */
  add(key: Key, value: Value): Value {
    for (const [oldest, entry] of this.#entries) {
      if (this.#entries.size < this.#capacity) break;
      this.#entries.delete(oldest);
      if (entry.used) this.#entries.set(oldest, { value: entry.value, used: false });
      else this.#onEvict?.(entry.value);
    }
    this.#entries.set(key, { value, used: false });
    return value;
  }

  clear(): void {
    if (this.#entries.size === 0) return;
    for (const { value } of this.#entries.values()) this.#onEvict?.(value);
    this.#entries.clear();
  }
}
