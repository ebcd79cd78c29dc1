/** Who is calling, as a verified credential says. Never mutated, so what derives from one may be cached by reference. */
export interface Identity {
  /** The user id, prefix included. Absent for an anonymous caller. */
  readonly id?: string;
  readonly email?: string;
  readonly client?: string;
  readonly groups: readonly string[];
  /** The issuer left the groups out, so a denial that depends on groups applies. */
  readonly groupsUnknown?: boolean;
  readonly scopes: readonly string[];
  /** Actions by `type:id`, for `claim` requirements. */
  readonly resources?: Readonly<Record<string, readonly string[]>>;
  readonly claims: Readonly<Record<string, unknown>>;
  /** The kind of credential. */
  readonly auth: 'anonymous' | 'jwt' | 'cookie' | 'login' | 'oauth' | 'introspection' | 'api_key' | 'library';
  /** The credential's own id (`jti`), by which it can be revoked. */
  readonly tokenId?: string;
  /** When the credential stops being valid, in milliseconds since the epoch. */
  readonly expiresAt?: number;
}

export const ANONYMOUS: Identity = { groups: [], scopes: [], claims: {}, auth: 'anonymous' };
