import type { AclEntry } from './entry.js';

/** The part of an entry that decisions need. */
export interface Grant {
  readonly principal: string;
  readonly bits: number;
  /** In milliseconds since the epoch; Infinity for an entry that does not expire. */
  readonly until: number;
}

type Timed = Pick<AclEntry, 'expiresAt'>;

export function endOf({ expiresAt }: Timed): number {
  return expiresAt === undefined ? Number.POSITIVE_INFINITY : Date.parse(expiresAt);
}

export function isLive(entry: Timed): boolean {
  return endOf(entry) > Date.now();
}

export function grantOf(principal: string, entry: AclEntry): Grant {
  return { principal, bits: entry.permBits, until: endOf(entry) };
}

/** The bits that these grants give right now. */
export function currentBits(grants: readonly Grant[]): number {
  const now = Date.now();
  return grants.reduce((sum, { bits, until }) => (until > now ? sum | bits : sum), 0);
}
