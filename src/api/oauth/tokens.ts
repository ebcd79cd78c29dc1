// Postern's tokens are opaque: oidc-provider's random value, behind a prefix and the id of the grant that holds its hash.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { digest, type Grant } from '../../sharing/grants/records.js';

export const TOKEN_PREFIX = 'postern_oauth_';
const TOKEN = new RegExp(`^${TOKEN_PREFIX}(at|rt)~(grant-[\\da-f-]{49})~([\\w-]{43})(?:~([\\w-]{43}))?$`);

export interface ParsedToken {
  readonly grantId: string;
  readonly hash: string;
  /** Whether the grant issued this refresh token, however long ago. */
  isFrom(grant: Grant): boolean;
}

const tagOf = (value: string, { key }: Grant): string => createHmac('sha256', key).update(value).digest('base64url');

export function accessTokenText(grantId: string, value: string): string {
  return `${TOKEN_PREFIX}at~${grantId}~${value}`;
}

export function refreshTokenText(grantId: string, value: string, grant: Grant): string {
  return `${TOKEN_PREFIX}rt~${grantId}~${value}~${tagOf(value, grant)}`;
}

export function parseToken(kind: 'at' | 'rt', text: string): ParsedToken | undefined {
  const [, found, grantId = '', value = '', tag] = TOKEN.exec(text) ?? [];
  if (found !== kind || (tag === undefined) !== (kind === 'at')) return undefined;
  return { grantId, hash: digest(value), isFrom: (grant) => isSameText(tag ?? '', tagOf(value, grant)) };
}

export function isSameText(a: string, b: string): boolean {
  return timingSafeEqual(Buffer.from(digest(a)), Buffer.from(digest(b)));
}
