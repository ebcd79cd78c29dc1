// Each `private_key_jwt` assertion is remembered in the store until it expires, and anybody can register a key.
import { errors } from 'oidc-provider';
import type { Store } from '../../store/store.js';
import { Problem } from '../login/problem.js';

const MAX_LIFETIME_MS = 3_600_000;
const CLOCK_MARGIN_MS = 60_000;
const A_MINUTE = { registered: 60, allRegistered: 600, withDocument: 6000 };

/** Bounds how many assertions are remembered, and for how long. Call it once the signature has been checked. */
export async function admitAssertion(store: Store, clientId: string, exp: unknown): Promise<void> {
  if (!(Number(exp) * 1000 <= Date.now() + MAX_LIFETIME_MS + CLOCK_MARGIN_MS)) {
    throw new errors.InvalidClientAuth('the client_assertion must expire within an hour');
  }
  const key = `oauth-assertions:${clientId}`;
  // A client with a document is on an allowed host, and all of its users share its id.
  const quotas = URL.canParse(clientId)
    ? [{ key, limit: A_MINUTE.withDocument }]
    : [
        { key, limit: A_MINUTE.registered },
        { key: 'oauth-assertions', limit: A_MINUTE.allRegistered },
      ];
  if (await store.take(quotas.map((quota) => ({ ...quota, windowMs: 60_000 })))) {
    throw new Problem(429, 'There have been too many client assertions within a minute. Try again shortly.');
  }
}
