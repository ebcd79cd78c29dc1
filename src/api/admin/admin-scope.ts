import type { Identity } from '../../policy/identity.js';

/** A session cookie is held by a person's browser; any other credential may have been handed to an agent. */
export function isBrowserSession({ auth }: Identity): boolean {
  return auth === 'login' || auth === 'cookie';
}

/** Whether this credential may change anything through the sharing API. Without `adminScope`, all may. */
export function mayMakeChanges(identity: Identity, adminScope: string | undefined): boolean {
  return adminScope === undefined || isBrowserSession(identity) || identity.scopes.includes(adminScope);
}
