import * as z from 'zod';
import { normalPrincipal } from '../../policy/principals.js';
import { duration } from './units.js';

const DAY_MS = 86_400_000;

const scope = z.string().regex(/^[!#-[\]-~]+$/, 'must be one scope, without spaces or quotes');
const grantee = z
  .string()
  .overwrite(normalPrincipal)
  .regex(/^(?:authenticated|(?:user|group):\S(?:.*\S)?)$/, 'must be user:ID, group:NAME or authenticated')
  .refine((text) => !text.includes('*'), 'cannot be a pattern; name a group, or write authenticated');
const redirect = z
  .string()
  .overwrite((text) => (/^(?:loopback|known)$/i.test(text) ? text.toLowerCase() : text))
  .refine(
    (text) => /^(?:loopback|known)$/.test(text) || (URL.canParse(text) && !/[#*]/.test(text)),
    'must be a whole redirect URI without a fragment or a *, or the word loopback or known',
  );
const documentHost = z
  .string()
  .toLowerCase()
  .refine(
    (text) => !text.includes('*') && URL.parse(`https://${text}`)?.host === text,
    'must be a host name, such as claude.ai, without https:// or a path; or the word known',
  );

const settings = z.strictObject({
  scopes: z
    .record(scope, z.array(grantee))
    .default({})
    .describe('Who may be granted each scope. Any other scope is granted only if the provider granted it.'),
  accessTokenLifetime: duration
    .refine((ms) => ms >= 1000 && ms <= DAY_MS, 'must be between 1s and 24h')
    .prefault('15m')
    .describe('How long an access token lasts, and so how soon a change at the provider takes effect.'),
  refreshTokenLifetime: duration
    .refine((ms) => ms >= 1000 && ms <= 366 * DAY_MS, 'must be between 1s and 366d')
    .prefault('30d')
    .describe('How long an app stays connected without a refresh.'),
  refreshGrace: duration
    .refine((ms) => ms <= 300_000, 'must be 5m at most')
    .prefault('30s')
    .describe('How long a refresh token still works after its first use. Any later use ends the grant.'),
  redirects: z
    .array(redirect)
    .default(['loopback', 'known'])
    .describe(
      "The redirect URIs that clients may use. `loopback` is any on the person's own machine; `known` is those of the known clients.",
    ),
  clientDocuments: z
    .array(documentHost)
    .default(['known'])
    .describe('The hosts whose client ID metadata documents are fetched. `known` is those of the known clients.'),
  maxClients: z.int().min(1).max(1_000_000).default(10_000).describe('The most registered clients that are kept.'),
  registrationsPerMinute: z
    .int()
    .min(1)
    .default(60)
    .describe('The most registrations from one address in a minute. All addresses together get ten times as many.'),
});

export type OAuthConfig = z.output<typeof settings>;

export const oauthSchema = z
  .union([z.boolean(), settings], { error: 'must be true, false or its settings' })
  .transform((given): OAuthConfig | undefined => (given === true ? settings.parse({}) : given || undefined));
