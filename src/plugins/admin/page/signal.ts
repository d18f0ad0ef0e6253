import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside the components, which render again when it is set. */
export class Signal<T> {
  readonly #listeners = new Set<() => void>();
  #value: T;

  constructor(value: T) {
    this.#value = value;
  }

  get value(): T {
    return this.#value;
  }

  set(value: T): void {
    this.#value = value;
    for (const listener of this.#listeners) listener();
  }

  /** A hook that gives the present value. */
  use(): T {
    const [, setSeen] = useState(this.#value);
    useLayoutEffect(() => {
      const listener = (): void => setSeen(() => this.#value);
      listener();
      this.#listeners.add(listener);
      return () => void this.#listeners.delete(listener);
    }, []);
    return this.#value;
  }
}
