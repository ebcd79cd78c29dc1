import { type Pin, readLock } from '../lock-file.js';

let readsLocks = true;

/** Runs a synchronous load in which every lock counts as empty, for the command that is about to write one. */
export function withoutLocks<T>(load: () => T): T {
  const before = readsLocks;
  readsLocks = false;
  try {
    return load();
  } finally {
    readsLocks = before;
  }
}

/** Throws ConfigError. */
export function pinsInLock(file: string): Pin[] {
  return readsLocks ? readLock(file) : [];
}
