import type { AuthConfig } from '../config/schema/auth.js';
import type { ClaimMapping } from '../config/schema/naming.js';
import type { ServerAuth } from '../config/schema/server-auth.js';
import type { Log } from '../telemetry/log.js';
import type { AuthFailure } from './authenticator.js';
import type { Verified } from './credential-cache.js';
import type { ProviderClient } from './provider-client.js';
import type { Secret } from './secret.js';

/** Checks one kind of credential. What it accepts is cached for it. */
export interface Verifier {
  /** `resourceUrls` are the default audiences. `server` narrows what one server accepts. */
  verify(credential: string, resourceUrls: readonly string[], server?: ServerAuth): Promise<Verified | AuthFailure>;
  close?(): void;
}

export type Cookies = Readonly<Record<string, string | undefined>>;

export interface CookieVerifier extends Verifier {
  /** Such cookies never reach an upstream. */
  owns(name: string): boolean;
  /** Its credential, if the request has one. */
  pick(cookies: Cookies): string | undefined;
}

export interface VerifierParts {
  readonly auth: AuthConfig;
  /** The name mappings of all entries, for `foreignNameFailure`. */
  readonly mappings: readonly ClaimMapping[];
  readonly baseUrl: string;
  readonly secret: Secret;
  readonly client: ProviderClient;
  readonly log: Log;
}
