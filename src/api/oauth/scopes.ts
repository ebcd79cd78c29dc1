import type { OAuthConfig } from '../../config/schema/oauth.js';
import type { Identity } from '../../policy/identity.js';

/** oidc-provider issues nothing without a scope, and many policies have none. This one never leaves Postern. */
export const BASE_SCOPE = 'postern:connect';
/** They ask for an ID token and a refresh token, and mean nothing to a server. */
const PROTOCOL_SCOPES = ['openid', 'offline_access'];

export function scopesIn(text: unknown): string[] {
  const scopes = typeof text === 'string' ? text.split(' ') : [];
  return [...new Set(scopes)].filter((scope) => scope && scope !== BASE_SCOPE && !PROTOCOL_SCOPES.includes(scope));
}

export function withoutPrefix(scopes: readonly string[], prefix: string): string[] {
  return scopes.map((scope) => (scope.startsWith(prefix) ? scope.slice(prefix.length) : scope));
}

export const withBase = (scopes: readonly string[]): string => [BASE_SCOPE, ...scopes].join(' ');

/** Those of `asked` that this person may be granted. */
export function grantable(asked: readonly string[], person: Identity, rules: OAuthConfig['scopes']): string[] {
  const principals = new Set(['authenticated', `user:${person.id}`, ...person.groups.map((name) => `group:${name}`)]);
  return asked.filter((scope) =>
    Object.hasOwn(rules, scope) ? rules[scope]?.some((who) => principals.has(who)) : person.scopes.includes(scope),
  );
}
