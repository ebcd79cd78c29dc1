import { EventEmitter } from 'node:events';
import type { Change, Store, StoreListener } from '../../store/store.js';

const EVERYTHING = 'reset';

/** Tells held calls what any replica has changed, from the log that this replica follows anyway. None of them polls. */
export class ApprovalNews implements StoreListener {
  /** The store may have lost the use of an approval that was given before this moment. */
  doubtfulBefore = 0;
  readonly #store: Store;
  readonly #events = new EventEmitter().setMaxListeners(0);
  #hasStarted = false;

  constructor(store: Store) {
    this.#store = store;
  }

  changed({ topic, details }: Change): void {
    if (topic !== 'approval') return;
    const { id, cancelled } = details as { id?: string; cancelled?: string };
    this.#events.emit(id === undefined ? `cancelled ${cancelled}` : `request ${id}`);
  }

  reset(): void {
    if (this.#hasStarted) this.doubtfulBefore = Date.now();
    this.#hasStarted = true;
    this.#events.emit(EVERYTHING);
  }

  /** Each of these returns a function that stops listening. */
  onChange(id: string, listener: () => void): () => void {
    const stops = [this.#on(`request ${id}`, listener), this.#on(EVERYTHING, listener)];
    return () => {
      for (const stop of stops) stop();
    };
  }

  onCancel(callKey: string, listener: () => void): () => void {
    return this.#on(`cancelled ${callKey}`, listener);
  }

  /** Whether this replica holds the call. */
  cancelHere(callKey: string): boolean {
    return this.#events.emit(`cancelled ${callKey}`);
  }

  async cancelEverywhere(callKey: string): Promise<void> {
    await this.#store.commit({ write: [], changes: [{ topic: 'approval', details: { cancelled: callKey } }] });
  }

  #on(event: string, listener: () => void): () => void {
    this.#events.on(event, listener);
    return () => this.#events.off(event, listener);
  }
}
