/** Long work that yields wherever it may be paused, so that a reload can let requests through. */
export type Steps<T> = Generator<void, T, void>;

/** A few milliseconds of work on a policy's entries. */
export const ENTRIES_PER_STEP = 250;

/** Does the work without a pause. */
export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Work that needs no pause, in the form of work that does. */
export function* inOneStep<T>(work: () => T): Steps<T> {
  yield* [];
  return work();
}
