import { setTimeout as delay } from 'node:timers/promises';
import type { Steps } from '../policy/steps.js';

const SLICE_MS = 10;
/** A request takes several turns of the event loop, and should not wait for a slice in each. */
const PAUSE_MS = 3;

/** Runs one piece of work at a time, and pauses it so that requests are served meanwhile. Newer work replaces older. */
export class LatestWork {
  #paused: Steps<unknown> | undefined;

  /** Work that fits in one slice is done, and its callback called, before this returns. Replaced work calls neither. */
  async run<T>(steps: Steps<T>, onDone: (value: T) => void, onError: (error: unknown) => void): Promise<void> {
    for (;;) {
      let step: IteratorResult<void, T>;
      try {
        step = slice(steps);
      } catch (error) {
        this.cancel();
        return onError(error);
      }
      this.#paused = step.done ? undefined : steps;
      if (step.done) return onDone(step.value);
      await delay(PAUSE_MS);
      if (this.#paused !== steps) return;
    }
  }

  cancel(): void {
    this.#paused = undefined;
  }
}

function slice<T>(steps: Steps<T>): IteratorResult<void, T> {
  const end = performance.now() + SLICE_MS;
  let step = steps.next();
  while (!step.done && performance.now() < end) step = steps.next();
  return step;
}
