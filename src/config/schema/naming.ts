import * as z from 'zod';
import { claimsSchema, type JwtConfig, name } from './jwt.js';

/** How a credential's claims become a user, groups and scopes. */
export type ClaimMapping = Pick<JwtConfig, 'claims' | 'userPrefix' | 'groupPrefix' | 'allowUnverifiedEmail'> &
  Pick<Named, 'missingGroups'>;

const claimName = (holds: string) => name.optional().describe(`The claim that holds ${holds}.`);

/** For the entries that are not under `auth.jwt`. Most have no default, since what they leave out is inherited. */
export const namingFields = {
  claims: z
    .strictObject({
      user: claimName('the user id'),
      groups: claimName('the groups'),
      scopes: claimName('the scopes'),
      resources: claimName('the map of type:id to actions'),
      email: claimName('the email address'),
      client: claimName('the client id'),
    })
    .optional()
    .describe("Claim names. Default: those of the issuer's entry under auth.jwt."),
  allowUnverifiedEmail: z.boolean().optional().describe('As under auth.jwt, and by default taken from there.'),
  missingGroups: z
    .enum(['unknown', 'none'])
    .default('unknown')
    .describe('What an absent groups claim means. With unknown, denials that depend on groups apply.'),
  userPrefix: z.string().optional().describe('As under auth.jwt, and by default taken from there.'),
  groupPrefix: z.string().optional().describe('As under auth.jwt, and by default taken from there.'),
};

export interface Named extends Partial<z.output<z.ZodObject<typeof namingFields>>> {
  readonly issuer?: string | readonly string[] | undefined;
}

export interface NamedEntries {
  readonly jwt: readonly JwtConfig[];
  readonly cookies: readonly Named[];
  readonly login: readonly Named[];
  readonly introspection?: Named | undefined;
}

function issuersOf({ issuer }: Named): string[] {
  return [issuer ?? []].flat();
}

/** Sharing one issuer is not enough: the entry's other issuers would get names that are not theirs. */
function covers(parent: Named, entry: Named): boolean {
  return issuersOf(entry).every((issuer) => issuersOf(parent).includes(issuer));
}

/** An itsdangerous cookie has no issuer of its own. It can only point at one. */
function isSigner(entry: Named): entry is Named & { readonly secret?: unknown } {
  return 'format' in entry && entry.format === 'itsdangerous';
}

/** The entries that stand for an issuer: for each, the first that names it. */
function issuerEntries(auth: NamedEntries): Named[] {
  const entries = located(auth)
    .map(({ entry }) => entry)
    .filter((entry) => entry.issuer !== undefined && !isSigner(entry));
  return entries.filter((entry) => entries.find((other) => covers(other, entry)) === entry);
}

/** Of the itsdangerous cookies that name no issuer, those with the same secret come from one application. */
function applications({ cookies }: NamedEntries): Map<string, Named> {
  const signers = cookies.filter(isSigner).filter(({ issuer }) => issuer === undefined);
  return new Map(signers.reverse().map((entry) => [JSON.stringify(entry.secret), entry]));
}

/** An entry that names no issuer belongs to the only one, unless two applications would then share its names. */
function parentOf(entry: Named, auth: NamedEntries): Named | undefined {
  const issuers = issuerEntries(auth);
  if (entry.issuer !== undefined) return issuers.find((other) => covers(other, entry));
  const signers = applications(auth);
  if (issuers.length === 1 && !(isSigner(entry) && signers.size > 1)) return issuers[0];
  return isSigner(entry) ? signers.get(JSON.stringify(entry.secret)) : undefined;
}

/** The entries that each have users of their own. Every other entry belongs to one of them. */
export function nameSources(auth: NamedEntries): Named[] {
  return located(auth)
    .map(({ entry }) => entry)
    .filter((entry) => (parentOf(entry, auth) ?? entry) === entry);
}

/**
 * An entry takes what it leaves out from its issuer's, so that a person has one id by every credential.
 * A format with claim names of its own passes them as `formatClaims`, and then inherits none.
 */
export function claimMappingOf(entry: Named, auth: NamedEntries, formatClaims?: Named['claims']): ClaimMapping {
  const parent = parentOf(entry, auth);
  return {
    claims: claimsSchema.parse({ ...(formatClaims ?? parent?.claims), ...entry.claims }),
    allowUnverifiedEmail: entry.allowUnverifiedEmail ?? parent?.allowUnverifiedEmail ?? false,
    missingGroups: entry.missingGroups,
    userPrefix: entry.userPrefix ?? parent?.userPrefix,
    groupPrefix: entry.groupPrefix ?? parent?.groupPrefix ?? '',
  };
}

/** A cluster is not among them: its names have a form of their own, so it needs no prefix beside another issuer. */
function located({ jwt, cookies, login, introspection }: NamedEntries): { entry: Named; path: PropertyKey[] }[] {
  const listed = Object.entries({ jwt, cookies, login })
    .flatMap(([key, entries]) => entries.map((entry: Named, at) => ({ entry, path: [key, at] })))
    .filter(({ entry }) => !('kubernetes' in entry && entry.kubernetes));
  return introspection ? [...listed, { entry: introspection, path: ['introspection'] }] : listed;
}

/** The prefixes of every entry, against which a name is checked for belonging to another. */
export function allMappings(auth: NamedEntries): ClaimMapping[] {
  const clusters = auth.jwt.filter(({ kubernetes }) => kubernetes).map(ownedNames);
  return [...located(auth).map(({ entry }) => claimMappingOf(entry, auth)), ...clusters];
}

/** What the names of an entry start with, so that no other issuer can name a ServiceAccount or its groups. */
export function ownedNames(entry: JwtConfig): ClaimMapping {
  if (!entry.kubernetes) return entry;
  const { userPrefix = '', groupPrefix } = entry;
  return {
    ...entry,
    userPrefix: `${userPrefix}system:serviceaccount:`,
    groupPrefix: `${groupPrefix}system:serviceaccounts`,
  };
}

export function checkNaming(auth: NamedEntries, context: z.RefinementCtx): void {
  const report = (path: PropertyKey[], message: string): void => context.addIssue({ code: 'custom', path, message });
  const entries = located(auth);
  const strays = entries.filter(({ entry }) => isSigner(entry) && entry.issuer !== undefined && !parentOf(entry, auth));
  for (const { path } of strays) {
    report([...path, 'issuer'], 'must be the issuer of another entry, whose users this cookie names');
  }
  if (strays.length > 0 || nameSources(auth).length < 2) return;
  for (const { entry, path } of entries) {
    if (
      'provider' in entry &&
      entry.provider === 'github' &&
      (entry.groupPrefix ?? parentOf(entry, auth)?.groupPrefix) === undefined
    ) {
      const danger = "anybody can make a GitHub organization with the name of another issuer's group";
      report([...path, 'groupPrefix'], `is required beside another issuer, since ${danger}; set it to "github:"`);
    }
    if ((entry.userPrefix ?? parentOf(entry, auth)?.userPrefix) !== undefined) continue;
    const message = 'with two or more issuers each must state userPrefix, or one could name the users of another';
    const otherWay = entry.issuer === undefined ? '; or set issuer, to share the names of one' : '';
    report([...path, 'userPrefix'], message + otherWay);
  }
}
