import { type Files, keyOf, numberKey, type Texts } from './files.js';

const MAX_REMEMBERED = 100_000;
const SWEPT_PER_WRITE = 16;

type Kept = [expiresAt: number, value: string];

/** Values that expire. When there are too many, those that expire soonest are removed first. */
export class Remembered {
  readonly #values: Texts;
  readonly #byExpiry: Texts;

  constructor(files: Files) {
    this.#values = files.texts('remembered');
    this.#byExpiry = files.texts('rememberedByExpiry');
  }

  get(key: string): string | undefined {
    const kept = this.#kept(key);
    return kept && kept[0] > Date.now() ? kept[1] : undefined;
  }

  /** Call inside a write transaction. */
  set(key: string, value: string, ttlMs: number): void {
    const now = Date.now();
    this.#remove(key);
    for (const expired of [...this.#byExpiry.getRange({ end: numberKey(now), limit: SWEPT_PER_WRITE })]) {
      this.#remove(expired.value);
    }
    if ((this.#values.getStats() as { entryCount: number }).entryCount >= MAX_REMEMBERED) {
      for (const soonest of [...this.#byExpiry.getRange({ limit: 1 })]) this.#remove(soonest.value);
    }
    this.#values.putSync(keyOf(key), JSON.stringify([now + ttlMs, value]));
    this.#byExpiry.putSync(numberKey(now + ttlMs, key), key);
  }

  #kept(key: string): Kept | undefined {
    const text = this.#values.get(keyOf(key));
    return text === undefined ? undefined : (JSON.parse(text) as Kept);
  }

  #remove(key: string): void {
    const kept = this.#kept(key);
    if (!kept) return;
    this.#values.removeSync(keyOf(key));
    this.#byExpiry.removeSync(numberKey(kept[0], key));
  }
}
