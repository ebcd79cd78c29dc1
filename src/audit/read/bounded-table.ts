/** A map that stops growing at a number of entries, or of characters in its keys. */
export class BoundedTable<T> {
  readonly #entries = new Map<string, T>();
  readonly #maxEntries: number;
  #charactersLeft: number;

  constructor(maxEntries: number, maxCharacters: number) {
    this.#maxEntries = maxEntries;
    this.#charactersLeft = maxCharacters;
  }

  /** Undefined if the key is new and the table is full. `make` is told how many entries there are. */
  obtain(key: string, make: (size: number) => T): T | undefined {
    let entry = this.#entries.get(key);
    if (entry === undefined && this.#entries.size < this.#maxEntries && key.length <= this.#charactersLeft) {
      entry = make(this.#entries.size);
      this.#entries.set(key, entry);
      this.#charactersLeft -= key.length;
    }
    return entry;
  }

  values(): T[] {
    return [...this.#entries.values()];
  }
}
