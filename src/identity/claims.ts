import type { ClaimMapping } from '../config/schema/naming.js';
import { isObject } from '../mcp/json/strict-json.js';
import type { Identity } from '../policy/identity.js';
import { quote } from '../telemetry/log-text.js';
import { AuthFailure } from './authenticator.js';

type Claims = Readonly<Record<string, unknown>>;

const MAX_ID_LENGTH = 1024;

/** Turns the claims of a verified credential, of any kind, into an Identity. */
export function identityFromClaims(
  claims: Claims,
  mapping: ClaimMapping,
  credential: Pick<Identity, 'auth' | 'expiresAt'>,
): Identity | AuthFailure {
  const { claims: names, userPrefix = '', groupPrefix } = mapping;
  const user = asId(readClaim(claims, names.user));
  if (user === undefined) {
    const hint = `the claim ${quote(names.user)} holds no user id; set claims.user to one of ${quote(Object.keys(claims))}`;
    return new AuthFailure('invalid', 'The token names no user', hint);
  }
  // At many providers anybody can type any address into their profile.
  const emailUsable = mapping.allowUnverifiedEmail || ![false, 'false'].includes(claims.email_verified as string);
  if (!emailUsable && (names.user === 'email' || names.user === names.email)) {
    const hint = 'claims.user is an email address and email_verified is false; verify it or set allowUnverifiedEmail';
    return new AuthFailure('invalid', 'The email address in the token is not verified', hint);
  }
  const client = asId(
    names.client ? readClaim(claims, names.client) : (claims.client_id ?? claims.azp ?? claims.appid),
  );
  const { groups, complete } = readGroups(claims, names.groups);
  // Otherwise a caller could escape a group's denial by choosing the credential that does not list groups.
  const unlisted = mapping.missingGroups === 'unknown' && readClaim(claims, names.groups) === undefined;
  return {
    id: userPrefix + user,
    email: emailUsable ? asId(readClaim(claims, names.email)) : undefined,
    client: client === undefined ? undefined : userPrefix + client,
    groups: groups.map((group) => groupPrefix + group),
    groupsUnknown: complete && !unlisted ? undefined : true,
    scopes: readScopes(names.scopes ? readClaim(claims, names.scopes) : (claims.scope ?? claims.scp)),
    resources: readResources(readClaim(claims, names.resources)),
    claims,
    tokenId: asId(claims.jti),
    ...credential,
  };
}

/** A name may be a key, a dotted path, or a path through keys that hold dots. The longest literal key wins. */
function readClaim(holder: unknown, name: string): unknown {
  if (!isObject(holder)) return undefined;
  if (Object.hasOwn(holder, name)) return holder[name];
  for (let dot = name.lastIndexOf('.'); dot > 0; dot = name.lastIndexOf('.', dot - 1)) {
    const key = name.slice(0, dot);
    const value = Object.hasOwn(holder, key) ? readClaim(holder[key], name.slice(dot + 1)) : undefined;
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Larger numbers and broken Unicode lose detail on the way, so two ids could become one. */
function asId(value: unknown): string | undefined {
  if (Number.isSafeInteger(value)) return String(value);
  if (typeof value !== 'string' || value === '' || value.length > MAX_ID_LENGTH) return undefined;
  return value.isWellFormed() ? value : undefined;
}

function readGroups(claims: Claims, name: string): { groups: string[]; complete: boolean } {
  const listed = [readClaim(claims, name) ?? []].flat().filter((group) => group !== '');
  const groups = listed.map(asId).filter((group) => group !== undefined);
  // Entra's two ways of saying that the user is in too many groups to list.
  const elsewhere = readClaim(claims._claim_names, name) !== undefined;
  const tooMany = name === 'groups' && [true, 'true'].includes(claims.hasgroups as string);
  return { groups, complete: groups.length === listed.length && !elsewhere && !tooMany };
}

function strings(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === 'string');
}

function readScopes(value: unknown): string[] {
  const scopes = strings(value).flatMap((text) => text.split(' '));
  return [...new Set(scopes)].filter((scope) => scope !== '');
}

function readResources(value: unknown): Identity['resources'] {
  if (!isObject(value)) return undefined;
  const resources: Record<string, string[]> = Object.create(null);
  for (const [key, actions] of Object.entries(value)) resources[key] = strings(actions);
  return resources;
}
