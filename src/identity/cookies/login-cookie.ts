import { randomBytes } from 'node:crypto';
import { DEFAULT_SESSION_MS, type LoginConfig } from '../../config/schema/login.js';
import { claimMappingOf } from '../../config/schema/naming.js';
import type { Identity } from '../../policy/identity.js';
import { AuthFailure } from '../authenticator.js';
import { identityFromClaims } from '../claims.js';
import type { Verified } from '../credential-cache.js';
import { foreignNameFailure } from '../namespaces.js';
import { Seal } from '../seal.js';
import type { Cookies, CookieVerifier, VerifierParts } from '../verifier.js';
import { OwnCookies } from './own-cookies.js';

/** Browsers keep 4096 bytes of a cookie, its name included. */
const CHUNK_LENGTH = 3900;
const MAX_CHUNKS = 8;
export const SESSION_ID_PREFIX = 'login-';

const NOT_READY = new AuthFailure('unavailable', 'The store has not been reached, so sessions cannot be checked');
const UNREADABLE = new AuthFailure(
  'invalid',
  'The session cookie is not valid; sign in again',
  'it is damaged, lacks a part, or was made with another secret; give all replicas one secret or one store',
);
const EXPIRED = new AuthFailure('invalid', 'The session has expired; sign in again');
const PROVIDER_GONE = new AuthFailure('invalid', "The session's provider is no longer accepted; sign in again");

interface Session {
  readonly id: string;
  readonly provider?: Pick<LoginConfig, 'name' | 'issuer' | 'clientId'> | undefined;
  readonly issuedAt: number;
  readonly expiresAt: number;
  /** Kept as they came, so that a change to prefixes or claim names holds for sessions too. */
  readonly claims: Identity['claims'];
  readonly groupsUnknown?: boolean | undefined;
}

export interface SessionRequest extends Pick<Session, 'claims' | 'groupsUnknown'> {
  /** Whose naming and lifetime apply. Without one: the only issuer's naming, or none, and 8 hours. */
  readonly provider?: LoginConfig;
  /** The most that the cookies may take of a request's headers. */
  readonly maxBytes?: number;
}

export interface IssuedSession {
  readonly identity: Identity;
  readonly setCookies: readonly string[];
}

/** Ids sort by the session's end, so that the revocations of ended sessions are easy to find. */
export function sessionIdsEndingAt(time: number): string {
  return SESSION_ID_PREFIX + String(Math.ceil(time / 1000)).padStart(11, '0');
}

/** The session of a browser sign-in. It is all in the cookie, so any replica with the secret accepts it. */
export class LoginCookie implements CookieVerifier {
  readonly cookies: OwnCookies;
  /** Whether the secret is final. Until it is, a good cookie would look like a bad one. */
  isReady: () => boolean = () => true;
  readonly #parts: VerifierParts;
  readonly #seal: Seal<Session>;
  readonly #names: readonly string[];

  constructor(parts: VerifierParts) {
    this.#parts = parts;
    this.#seal = new Seal(parts.secret, 'login session');
    this.cookies = new OwnCookies(parts.baseUrl);
    this.#names = Array.from({ length: MAX_CHUNKS }, (_, at) => `${this.cookies.stem}.${at}`);
  }

  owns(name: string): boolean {
    return OwnCookies.includes(name);
  }

  pick(cookies: Cookies): string | undefined {
    let whole = '';
    for (const name of this.#names) {
      const chunk = cookies[name];
      if (!chunk) break;
      whole += chunk;
    }
    return whole || undefined;
  }

  async verify(credential: string): Promise<Verified | AuthFailure> {
    if (!this.isReady()) return NOT_READY;
    const session = this.#seal.open(credential);
    const identity = session ? this.#identify(session) : UNREADABLE;
    if (identity instanceof AuthFailure) return identity;
    const { secret } = this.#parts;
    const used = secret.value;
    const voucher = {
      get trustedUntil(): number {
        return secret.value === used ? Number.POSITIVE_INFINITY : 0;
      },
    };
    return { identity, voucher };
  }

  /** Starts a session for claims that the caller has verified. */
  issue({ claims, groupsUnknown, provider, maxBytes }: SessionRequest): IssuedSession | AuthFailure {
    if (!this.isReady()) return NOT_READY;
    const lifetime = provider?.sessionLifetime ?? DEFAULT_SESSION_MS;
    const issuedAt = Date.now();
    const expiresAt = issuedAt + lifetime;
    const session: Session = {
      id: `${sessionIdsEndingAt(expiresAt)}-${randomBytes(16).toString('base64url')}`,
      provider: provider && { name: provider.name, issuer: provider.issuer, clientId: provider.clientId },
      issuedAt,
      expiresAt,
      claims,
      groupsUnknown,
    };
    const identity = this.#identify(session);
    if (identity instanceof AuthFailure) return identity;
    const sealed = this.#seal.close(session);
    const limit = Math.min(maxBytes ?? Number.POSITIVE_INFINITY, MAX_CHUNKS * CHUNK_LENGTH);
    if (sealed === undefined || sealed.length > limit) {
      return new AuthFailure(
        'invalid',
        `This account's details, with ${identity.groups.length} groups, are too large for a session`,
        `a session may take ${limit} bytes; have the provider send only the groups that policies name`,
      );
    }
    const setCookies = this.#names.map((name, at) => {
      const chunk = sealed.slice(at * CHUNK_LENGTH, (at + 1) * CHUNK_LENGTH);
      // The rest of a longer, earlier session would otherwise be read as part of this one.
      return chunk ? this.cookies.set(name, chunk, lifetime) : this.cookies.clear(name);
    });
    return { identity, setCookies };
  }

  /** The Set-Cookie values that remove a session. */
  clear(): string[] {
    return this.#names.map((name) => this.cookies.clear(name));
  }

  /** The name of the provider of a session that `verify` has accepted. */
  providerOf(credential: string): string | undefined {
    return this.#seal.open(credential)?.provider?.name;
  }

  #identify(session: Session): Identity | AuthFailure {
    const identity = identityOfSignIn(session, this.#parts);
    if (identity instanceof AuthFailure) return identity;
    // A shorter lifetime in the config also applies to existing sessions.
    const lifetime = entryOf(session, this.#parts)?.sessionLifetime ?? DEFAULT_SESSION_MS;
    const expiresAt = Math.min(session.expiresAt, session.issuedAt + lifetime);
    return Date.now() < expiresAt ? { ...identity, expiresAt, tokenId: session.id } : EXPIRED;
  }
}

type SignIn = Pick<Session, 'provider' | 'claims' | 'groupsUnknown'>;

function entryOf({ provider: from }: SignIn, { auth }: VerifierParts): LoginConfig | undefined {
  return auth.login.find(
    ({ name, issuer, clientId }) => name === from?.name && issuer === from.issuer && clientId === from.clientId,
  );
}

/** The person that a provider's claims name, under the config as it is now. */
export function identityOfSignIn(signIn: SignIn, parts: VerifierParts): Identity | AuthFailure {
  const entry = entryOf(signIn, parts);
  if (signIn.provider && !entry) return PROVIDER_GONE;
  const mapping = claimMappingOf(entry ?? {}, parts.auth);
  const named = identityFromClaims(signIn.claims, mapping, { auth: 'login' });
  if (named instanceof AuthFailure) return named;
  const groupsUnknown = named.groupsUnknown || signIn.groupsUnknown || undefined;
  return foreignNameFailure(named, mapping, parts.mappings) ?? { ...named, groupsUnknown };
}
