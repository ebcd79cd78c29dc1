import type { ClaimMapping } from '../config/schema/naming.js';
import type { Identity } from '../policy/identity.js';
import { quote } from '../telemetry/log-text.js';
import { AuthFailure } from './authenticator.js';

type Prefixes = Partial<Pick<ClaimMapping, 'userPrefix' | 'groupPrefix'>>;

/**
 * Refuses a name that belongs to another issuer. Otherwise an issuer with no prefix could name `partner:alice`, a user
 * of the issuer with the prefix `partner:`. The longer prefix owns the name.
 */
export function foreignNameFailure(
  identity: Identity,
  own: Prefixes,
  all: readonly Prefixes[],
): AuthFailure | undefined {
  const names = { userPrefix: [identity.id, identity.client], groupPrefix: identity.groups };
  for (const key of ['userPrefix', 'groupPrefix'] as const) {
    for (const other of all) {
      const prefix = other[key] ?? '';
      if (prefix.length > (own[key] ?? '').length && names[key].some((name) => name?.startsWith(prefix))) {
        const hint = `a name in the token starts with ${quote(prefix)}, another issuer's ${key}; give each a distinct one`;
        return new AuthFailure('invalid', 'The token holds a name that belongs to another issuer', hint);
      }
    }
  }
  return undefined;
}

/** Equal prefixes are how an operator merges the users or groups of two issuers; this makes sure that they know. */
export function sharedPrefixWarnings(all: readonly Prefixes[]): string[] {
  return (['userPrefix', 'groupPrefix'] as const)
    .filter((key) => new Set(all.map((entry) => entry[key] ?? '')).size < all.length)
    .map((key) => `two issuers have the same ${key}, so a name from either issuer counts as the same`);
}
