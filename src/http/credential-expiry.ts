import type { Identity } from '../policy/identity.js';

const MAX_TIMER_MS = 2 ** 31 - 1;

/** Calls back when the credential expires, if it ever does. */
export function whenExpired({ expiresAt }: Identity, callback: () => void): NodeJS.Timeout | undefined {
  if (expiresAt === undefined) return undefined;
  return setTimeout(callback, Math.min(Math.max(expiresAt - Date.now(), 0), MAX_TIMER_MS));
}
