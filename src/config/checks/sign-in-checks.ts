import { resolve } from 'node:path';
import type { Config } from '../config.js';
import { readKeySetFile } from '../keys/key-file.js';
import { readTlsFiles } from '../keys/pem-files.js';
import { readTokenFile } from '../keys/token-file.js';
import { messageOf } from '../read/problems.js';
import type { Report } from '../read/report.js';
import { bearerIssuers, isAdvertisable, jwtFields, KUBERNETES } from '../schema/jwt.js';
import { mappingOf, mappingsOf } from './cross-checks.js';

const READERS = {
  jwksFile: readKeySetFile,
  caFile: (ca: string) => readTlsFiles({ ca }),
  tokenFile: readTokenFile,
} as const;
const FILE_KEYS = Object.keys(READERS) as (keyof typeof READERS)[];

/** The files that an entry names, as absolute paths. */
function filesOf(entry: object, folder: string): [keyof typeof READERS, string][] {
  return FILE_KEYS.flatMap((key) => {
    const path = jwtFields.shape[key].safeParse(mappingOf(entry)[key]).data;
    return path === undefined ? [] : [[key, resolve(folder, path)]];
  });
}

export function withIssuerFiles<Entry extends object>(entry: Entry, folder: string): Entry {
  return { ...entry, ...Object.fromEntries(filesOf(entry, folder)) };
}

/** Reads the files of the issuers in unchecked settings, and checks that servers name only those issuers. */
export function checkIssuers(settings: unknown, folder: string, report: Report): void {
  const { auth: given, servers, publicUrl } = mappingOf(settings);
  const auth = mappingOf(given);
  for (const kind of ['jwt', 'cookies']) {
    for (const [at, entry] of mappingsOf(auth[kind]).entries()) {
      for (const [key, path] of filesOf(entry, folder)) {
        try {
          READERS[key](path);
        } catch (error) {
          report.add(['auth', kind, at, key], messageOf(error));
        }
      }
    }
  }
  const known = [...mappingsOf(auth.jwt), mappingOf(auth.introspection)].flatMap(
    ({ issuer, kubernetes }) => issuer ?? (kubernetes ? KUBERNETES : []),
  );
  if (auth.oauth && typeof publicUrl === 'string') known.push(publicUrl.replace(/\/+$/, ''));
  for (const [at, server] of mappingsOf(servers).entries()) {
    for (const issuer of [mappingOf(server.auth).issuers ?? []].flat()) {
      if (typeof issuer !== 'string' || known.includes(issuer)) continue;
      const choices = known.length > 0 ? `; those are: ${known.join(', ')}` : '';
      report.add(
        ['servers', at, 'auth', 'issuers'],
        `${issuer} is not an issuer under auth.jwt or auth.introspection${choices}`,
      );
    }
  }
}

/** Postern's own authorization server needs no scope in a request, so only other providers give cause for this. */
export function scopeWarnings({ auth, servers }: Config): string[] {
  if (auth.oauth) return [];
  return servers
    .filter(({ auth: own, policy }) => {
      // Nobody signs in at the issuer of the development key, whose host ends in .invalid.
      const issuers = (own?.issuers ?? bearerIssuers(auth)).filter((issuer) => !issuer.endsWith('.invalid'));
      const offersSignIn = issuers.some((issuer) => isAdvertisable(issuer, auth));
      const stated = own?.advertiseScopes ?? auth.advertiseScopes;
      return offersSignIn && !stated && policy !== 'store' && policy.initial.advertisedScopes.length === 0;
    })
    .map(
      ({ name }) =>
        `${name} advertises no scope, so some clients cannot sign in and others ask for every scope; set auth.advertiseScopes, to [] if no client signs in`,
    );
}
