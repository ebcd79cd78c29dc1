import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const HUGE_BYTES = 16 * 1024 * 1024;
let collect: (() => void) | undefined;

/** V8 lets the heap grow fourfold between collections, which is too much for a sidecar's memory limit. */
export function collectSooner(): void {
  setFlagsFromString('--heap-growing-percent=30');
}

/** Filtering copies a list several times over, so the copies of one huge list must be gone before the next. */
export function collectBeforeFiltering(listBytes: number): void {
  if (listBytes < HUGE_BYTES) return;
  if (collect === undefined) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
  }
  collect();
}
