import { StoreUnavailable } from '../../store/store.js';

/** Lets a bounded number of jobs use the store at once, and a bounded number wait. */
export class Gate {
  readonly #maxRunning: number;
  readonly #maxWaiting: number;
  readonly #waiting: { start: () => void; fail: (error: Error) => void }[] = [];
  #running = 0;

  constructor(maxRunning: number, maxWaiting: number) {
    this.#maxRunning = maxRunning;
    this.#maxWaiting = maxWaiting;
  }

  get idle(): boolean {
    return this.#running === 0;
  }

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#running < this.#maxRunning) this.#running++;
    else if (this.#waiting.length >= this.#maxWaiting)
      throw new StoreUnavailable('Too many lookups are waiting for the store; try again');
    else await new Promise<void>((start, fail) => this.#waiting.push({ start, fail }));
    try {
      return await job();
    } catch (error) {
      // Otherwise each would wait out a timeout of its own, one after the other.
      if (error instanceof StoreUnavailable) for (const { fail } of this.#waiting.splice(0)) fail(error);
      throw error;
    } finally {
      const next = this.#waiting.shift();
      if (next) next.start();
      else this.#running--;
    }
  }
}
