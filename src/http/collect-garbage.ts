// V8 lets the copies of large bodies pile up to several times what is live, which a sidecar's memory limit cannot
// take. The image starts Node with --expose-gc; without that flag, nothing here has any effect.

const LARGE_BYTES = 1024 * 1024;
const HUGE_BYTES = 16 * 1024 * 1024;
/** A caller can claim bytes that it never sends, so collections must stay a small share of the time. */
const LEAST_INTERVAL_MS = 400;

let claimedSince = 0;
let collectedAt = 0;

function collect(): void {
  globalThis.gc?.();
  claimedSince = 0;
  collectedAt = performance.now();
}

/** Call when a claim on a budget has grown by `change` to `size`. */
export function collectAfterClaims(size: number, change: number): void {
  if (size < LARGE_BYTES) return;
  claimedSince += change;
  if (claimedSince >= HUGE_BYTES && performance.now() - collectedAt >= LEAST_INTERVAL_MS) collect();
}

/** Filtering copies a list several times, so the copies of the last huge one must go first. */
export function collectBeforeFiltering(bytes: number): void {
  if (bytes >= HUGE_BYTES) collect();
}
