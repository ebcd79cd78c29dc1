import * as z from 'zod';
import { pemPath } from './tls.js';
import { duration } from './units.js';

export const PUBLIC_KEY_ALGORITHMS = [
  ...(['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'] as const),
  ...(['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'] as const),
] as const;

/** Stands for the cluster's issuer in an entry with `kubernetes: true` that leaves the name to the API server. */
export const KUBERNETES = 'kubernetes';

// RFC 7518 section 3.2. One token is enough to guess a shorter secret offline.
const MIN_SECRET_BYTES = 32;
const LOOPBACK_HOST = /^(localhost|127\.\d+\.\d+\.\d+|\[::1\])$/;

/** Why keys must not be fetched from this URL, if there is a reason. Whoever can alter keys in transit can be anyone. */
export function keyUrlProblem(text: string, allowHttp: boolean): string | undefined {
  const url = URL.parse(text);
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') return 'must be an https URL';
  if (url.username || url.password) return 'must not hold a user name or password';
  if (url.protocol === 'https:' || allowHttp || LOOPBACK_HOST.test(url.hostname)) return undefined;
  return 'must be an https URL; on a network that you trust, set allowHttp: true';
}

export const name = z.string().min(1);
/** RFC 6749's scope-token. */
export const scopeName = z.string().regex(/^[!#-[\]-~]+$/, 'must be one scope, without spaces or quotes');
export const oneOrMore = z.union([name, z.array(name).min(1)]).transform((value): string[] => [value].flat());

export const claimsSchema = z.strictObject({
  user: name.default('sub').describe('The claim that holds the user id. A token without it is refused.'),
  groups: name.default('groups').describe('The claim that holds the groups.'),
  scopes: name.optional().describe('The claim that holds the scopes. Default: scope, else scp.'),
  resources: name.default('resources').describe('The claim that maps type:id to actions, for claim requirements.'),
  email: name.default('email').describe('The claim that holds the email address.'),
  client: name.optional().describe('The claim that holds the client id. Default: client_id, else azp, else appid.'),
});

export const jwtFields = z.strictObject({
  issuer: oneOrMore
    .optional()
    .describe(
      'Required, except with kubernetes: the exact iss of the tokens; a list where one provider uses several, as Entra does.',
    ),
  kubernetes: z
    .boolean()
    .optional()
    .describe("Accept the cluster's own ServiceAccount tokens. Their issuer and keys come from its API server."),
  audience: oneOrMore.optional().describe("The accepted aud, one or a list. Default: publicUrl + the server's path."),
  jwksUrl: name.optional().describe('Where to fetch the public keys. Default: discovery from the issuer.'),
  jwksFile: name.optional().describe('A file with the public keys as a JWK Set. Changes are picked up.'),
  caFile: pemPath
    .optional()
    .describe("A PEM file with the certificates to trust for discovery and keys, in place of Node's."),
  tokenFile: name
    .refine((path) => !/^eyJ[\w-]+\./.test(path), 'must be the name of a file, not the token')
    .optional()
    .describe('A file with a bearer token to send for discovery and keys. It is read again for each fetch.'),
  secret: name.optional().describe('A shared HS256 secret of at least 32 bytes, in place of public keys.'),
  algorithms: z
    .array(z.enum([...PUBLIC_KEY_ALGORITHMS, 'HS256']))
    .min(1)
    .optional()
    .describe('The accepted signature algorithms. Default: HS256 with secret, otherwise all the others.'),
  allowHttp: z.boolean().default(false).describe('Allow discovery and keys over plain http beyond loopback.'),
  jwksRefresh: duration.prefault('1m').describe('How often keys are fetched, and so how soon a removed key stops.'),
  jwksMaxStale: duration.prefault('1h').describe('How long known keys still serve once refreshing them fails.'),
  clockTolerance: duration.optional().describe('Leeway on exp and nbf. Default: none on exp, 10s on nbf.'),
  cognitoClientIds: oneOrMore
    .optional()
    .describe('Accept Cognito access tokens, which have no aud, from these app clients (client_id and token_use).'),
  accessTokensOnly: z.boolean().optional().describe('Refuse ID tokens, and tokens that are bound to a key (cnf).'),
  missingGroups: z
    .enum(['unknown', 'none'])
    .optional()
    .describe('What an absent groups claim means. With unknown, denials that depend on groups apply. Default: none.'),
  claims: claimsSchema.prefault({}).describe('Claim names. A literal key wins over a dotted path.'),
  allowUnverifiedEmail: z.boolean().default(false).describe('Use the email claim even if email_verified is false.'),
  userPrefix: z.string().optional().describe('Put before user and client ids. Required with two or more entries.'),
  groupPrefix: z.string().default('').describe('Put before group names.'),
});

type JwtFields = z.output<typeof jwtFields>;
export type JwtConfig = JwtFields & { issuer: string[] };
type KeySettings = Omit<JwtFields, 'claims' | 'userPrefix' | 'groupPrefix' | 'allowUnverifiedEmail'>;

export function checkKeySource(jwt: KeySettings, context: z.RefinementCtx): void {
  const report = (key: keyof KeySettings, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  const [source, second] = (['jwksUrl', 'jwksFile', 'secret'] as const).filter((key) => jwt[key] !== undefined);
  if (second) report(second, `cannot stand beside ${source}: give one of jwksUrl, jwksFile and secret`);
  if (jwt.secret && Buffer.byteLength(jwt.secret) < MIN_SECRET_BYTES) {
    report('secret', `must be at least ${MIN_SECRET_BYTES} bytes long; make one with: openssl rand -hex 32`);
  }
  if (jwt.algorithms?.some((algorithm) => (algorithm === 'HS256') !== (jwt.secret !== undefined))) {
    report('algorithms', 'HS256 needs secret, and secret works with HS256 only');
  }
  if (jwt.jwksRefresh < 1000 || jwt.jwksRefresh > 86_400_000) report('jwksRefresh', 'must be between 1s and 24h');
  const urlProblem = jwt.jwksUrl && keyUrlProblem(jwt.jwksUrl, jwt.allowHttp);
  if (urlProblem) report('jwksUrl', urlProblem);
  for (const key of source && source !== 'jwksUrl' ? (['caFile', 'tokenFile'] as const) : []) {
    if (jwt[key] !== undefined) report(key, `does not apply beside ${source}, since no keys are fetched; remove it`);
  }
  for (const issuer of source || jwt.kubernetes ? [] : (jwt.issuer ?? [])) {
    const problem = keyUrlProblem(issuer, jwt.allowHttp);
    if (problem) report('issuer', `without jwksUrl, jwksFile or secret, keys are discovered from it, so it ${problem}`);
  }
}

function checkIssuerGiven(jwt: JwtFields, context: z.RefinementCtx): void {
  if (jwt.issuer !== undefined || (jwt.kubernetes && !(jwt.jwksUrl ?? jwt.jwksFile ?? jwt.secret))) return;
  const message = jwt.kubernetes ? 'is required where the keys do not come from the API server' : 'is required';
  context.addIssue({ code: 'custom', path: ['issuer'], message });
}

const issuersOf = ({ issuer, kubernetes }: JwtFields): string[] => issuer ?? (kubernetes ? [KUBERNETES] : []);

function checkIssuersApart(entries: JwtFields[], context: z.RefinementCtx): void {
  const seen = new Set<string>();
  for (const [index, entry] of entries.entries()) {
    if (
      entry.kubernetes &&
      entry.userPrefix === undefined &&
      entries.some((other) => other.kubernetes && other !== entry)
    ) {
      const message =
        'with two clusters each must state userPrefix, or one could name the ServiceAccounts of the other';
      context.addIssue({ code: 'custom', path: [index, 'userPrefix'], message });
    }
    for (const issuer of issuersOf(entry)) {
      if (seen.has(issuer)) {
        const message = 'this issuer is given twice; for several audiences, make audience a list';
        context.addIssue({ code: 'custom', path: [index, 'issuer'], message });
      }
      seen.add(issuer);
    }
  }
}

export const jwtSchema = z
  .array(jwtFields.superRefine(checkIssuerGiven).superRefine(checkKeySource))
  .superRefine(checkIssuersApart)
  .transform((entries) => entries.map((entry): JwtConfig => ({ ...entry, issuer: issuersOf(entry) })));

interface BearerEntries {
  readonly jwt: readonly JwtConfig[];
  readonly introspection?: { readonly issuer?: string | undefined } | undefined;
}

export function bearerIssuers({ jwt, introspection }: BearerEntries): string[] {
  return [...new Set([...jwt, introspection].flatMap((entry) => entry?.issuer ?? []))];
}

/** Clients reject metadata with an issuer that is no URL, and nobody can sign in at a cluster. */
export function isAdvertisable(issuer: string, { jwt }: BearerEntries): boolean {
  return /^https?:\/\//.test(issuer) && !jwt.some((entry) => entry.kubernetes && entry.issuer.includes(issuer));
}
