import { valueAt } from '../mcp/json/strict-json.js';
import type { Store } from '../store/store.js';

const FEATURES = ['tools', 'prompts', 'resources'];
const STORED_FOR_MS = 30 * 86_400_000;
const RENEW_AFTER_MS = 3_600_000;

/** The lists that one upstream declared with `listChanged`. Shared, as a session's stream may open on any replica. */
export class AnnouncedLists {
  readonly #key: string;
  readonly #store: Store | undefined;
  #features: readonly string[] | undefined;
  #stored: { value: string; renewAt: number } | undefined;
  #recalling: Promise<void> | undefined;

  constructor(server: string, store: Store | undefined) {
    this.#key = `announced:v1:${server}`;
    this.#store = store;
  }

  declare(capabilities: unknown): void {
    this.#features = FEATURES.filter((feature) => valueAt(capabilities, feature, 'listChanged') === true);
    const value = this.#features.join(' ');
    if (this.#store === undefined || (this.#stored?.value === value && Date.now() < this.#stored.renewAt)) return;
    this.#stored = { value, renewAt: Date.now() + RENEW_AFTER_MS };
    this.#store.remember(this.#key, value, STORED_FOR_MS).catch(() => {
      this.#stored = undefined;
    });
  }

  /** Asks the store what another replica saw, if this one has seen nothing. Never rejects. */
  async recall(): Promise<void> {
    if (this.#features !== undefined || this.#store === undefined) return;
    this.#recalling ??= this.#store
      .recall([this.#key])
      .catch(() => [])
      .then(([value]) => {
        this.#features ??= value?.split(' ');
        this.#recalling = undefined;
      });
    await this.#recalling;
  }

  /** True while unknown: a stray notification does less harm than a stale list. */
  includes(feature: string): boolean {
    return this.#features?.includes(feature) ?? true;
  }
}
