import type { Policy } from '../../policy/policy.js';
import { inOneStep, type Steps } from '../../policy/steps.js';
import type { Change, Store, StoreListener } from '../../store/store.js';
import { bundleKey, compileBundle, historyKey, type PolicyVersion, readHistory } from './records.js';

/** Given the work that compiles the policy now in force, or throws. */
export type OnLoad = (load: Steps<Policy>) => unknown;

/** Follows one server's policy in the store. Nothing is reported until a policy has been pushed. */
export class StoredPolicy implements StoreListener {
  readonly #store: Store;
  readonly #server: string;
  readonly #onLoad: OnLoad;
  /** The bundle that was handed over last. A reconnection is no reason to compile it again. */
  #delivered: string | undefined;

  constructor(store: Store, server: string, onLoad: OnLoad) {
    this.#store = store;
    this.#server = server;
    this.#onLoad = onLoad;
  }

  async changed({ topic, details }: Change): Promise<void> {
    if (topic === 'policy' && details === this.#server) await this.reset();
  }

  async reset(): Promise<void> {
    const [history] = await this.#store.get('policies', [historyKey(this.#server)]);
    const current = this.#currentOf(history);
    if (history === undefined && this.#delivered !== undefined) {
      this.#fail(new Error('The store no longer holds a policy for this server, so new replicas will not be ready'));
    }
    if (!current) return;
    const [text] = await this.#store.get('policies', [bundleKey(this.#server, current)]);
    if (text !== undefined && text === this.#delivered) return;
    this.#delivered = text;
    await this.#onLoad(compileBundle(this.#server, current, text));
  }

  /** A history that cannot be read is a policy that does not load, rather than an outage. */
  #currentOf(history: string | undefined): PolicyVersion | undefined {
    try {
      return readHistory(this.#server, history)[0];
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
  }

  #fail(error: unknown): void {
    this.#delivered = undefined;
    this.#onLoad(
      inOneStep(() => {
        throw error;
      }),
    );
  }
}
