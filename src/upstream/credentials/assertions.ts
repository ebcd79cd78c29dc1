import { createHash, sign } from 'node:crypto';
import type { AssertionConfig } from '../../config/schema/upstream.js';
import type { Identity } from '../../policy/identity.js';
import type { AssertionKeys, SigningKey } from './assertion-keys.js';

/** In bytes of JSON. Many servers refuse a header of over 8 KB. */
const MAX_BYTES = { value: 1024, groups: 2048, scopes: 512 };

interface Issued {
  readonly token: string;
  readonly key: SigningKey;
  readonly renewAt: number;
}

/** Signs short-lived statements of who is calling, for one upstream. */
export class Assertions {
  readonly #addressing: { readonly iss: string; readonly aud: string };
  readonly #lifetime: number;
  /** Bounded by the caches that hold the identities. */
  readonly #issued = new WeakMap<Identity, Issued>();

  constructor(
    { audience, lifetime }: AssertionConfig,
    issuer: string,
    upstream: URL,
    readonly keys: AssertionKeys,
  ) {
    this.#addressing = { iss: issuer, aud: audience ?? upstream.origin + upstream.pathname };
    this.#lifetime = lifetime;
  }

  /** None for an anonymous caller, so that a valid assertion always names somebody. */
  of(identity: Identity): string | undefined {
    if (identity.id === undefined) return undefined;
    const key = this.keys.current()[0] as SigningKey;
    const now = Date.now();
    const issued = this.#issued.get(identity);
    if (issued?.key === key && now < issued.renewAt) return issued.token;

    const endsAt = Math.min(now + this.#lifetime, identity.expiresAt ?? Number.POSITIVE_INFINITY);
    const times = { iat: Math.floor(now / 1000), exp: Math.floor(endsAt / 1000) };
    const token = signJwt({ ...this.#addressing, ...times, ...callerClaims(identity.id, identity) }, key);
    this.#issued.set(identity, { token, key, renewAt: now + this.#lifetime / 2 });
    return token;
  }
}

function callerClaims(id: string, { email, client, groups, groupsUnknown, scopes, auth }: Identity): object {
  const statedGroups = fitting(groups, MAX_BYTES.groups);
  // One with a space in it would be read as two.
  const wholeScopes = scopes.filter((scope) => /^\S+$/.test(scope));
  const statedScopes = fitting(wholeScopes, MAX_BYTES.scopes);
  const ifShort = (value: string | undefined): string | undefined =>
    (value && fitting([value], MAX_BYTES.value)[0]) || undefined;
  return {
    // Cutting an id short could make it another's, and so could passing one that looks like a hash.
    sub: (!id.startsWith('%sha256:') && ifShort(id)) || `%sha256:${createHash('sha256').update(id).digest('hex')}`,
    email: ifShort(email),
    client_id: ifShort(client),
    groups: statedGroups,
    groups_incomplete: statedGroups.length < groups.length || groupsUnknown || undefined,
    scope: statedScopes.join(' '),
    scope_incomplete: statedScopes.length < scopes.length || undefined,
    auth,
  };
}

function fitting(values: readonly string[], bytes: number): string[] {
  let bytesLeft = bytes;
  return values.filter((value) => {
    bytesLeft -= Buffer.byteLength(JSON.stringify(value)) + 1;
    return bytesLeft >= 0;
  });
}

/** Not with jose, which signs only through a promise. */
function signJwt(claims: object, { privateKey, publicJwk }: SigningKey): string {
  const signed = [{ alg: 'ES256', typ: 'JWT', kid: publicJwk.kid }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const signature = sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' });
  return `${signed}.${signature.toString('base64url')}`;
}
