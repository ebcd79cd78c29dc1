/**
 * The budget of work for one message (`limits.workSteps`). Whatever a caller can make long or repeat pays before it runs.
 * Steps follow from the message and the policy alone, never from the clock, so that explain and the proxy agree.
 * Deciding is synchronous, so one counter serves all. Prices are set so that a step takes about 25 ns at worst;
 * `npm run bench -- --only costliest` checks them.
 */

export const DEFAULT_WORK_STEPS = 2_000_000;

/** Made once, since building an error is slow. */
const EXHAUSTED = new Error('that takes too much work');

/** Outside a budget, as while a policy is compiled, work is free. */
let stepsLeft = Number.POSITIVE_INFINITY;

/** Throws once the budget is spent. CEL can swallow that error, so whoever opened the budget asks `isExhausted`. */
export function spend(steps: number): void {
  if (!trySpend(steps)) throw EXHAUSTED;
}

export function trySpend(steps: number): boolean {
  stepsLeft -= steps;
  return stepsLeft >= 0;
}

/** A budget that has run out stays so. */
export function refund(steps: number): void {
  if (stepsLeft >= 0) stepsLeft += steps;
}

export function isExhausted(): boolean {
  return stepsLeft < 0;
}

function withSteps<T>(steps: number, work: () => T): T {
  const outer = stepsLeft;
  stepsLeft = steps;
  try {
    return work();
  } finally {
    stepsLeft = outer;
  }
}

/** Opens a budget, unless the work is part of a message that has one. */
export function metered<T>(limit: number | undefined, work: () => T): T {
  return stepsLeft === Number.POSITIVE_INFINITY ? withSteps(limit ?? DEFAULT_WORK_STEPS, work) : work();
}

/** For a result that is kept for other messages, and so must not depend on what this one has left. */
export function unmetered<T>(work: () => T): T {
  return withSteps(Number.POSITIVE_INFINITY, work);
}

/** For work that is done again later, outside the budget. */
export function payTwice(work: () => void): void {
  const before = stepsLeft;
  try {
    work();
  } finally {
    if (Number.isFinite(before)) trySpend(Math.max(0, before - stepsLeft));
  }
}
