import * as z from 'zod';
import { keyUrlProblem, name, scopeName } from './jwt.js';
import { namingFields } from './naming.js';
import { duration } from './units.js';

export const DEFAULT_SESSION_MS = 8 * 3_600_000;
const LONGEST_SESSION_MS = 30 * 86_400_000;

const GITHUB_URL = 'https://github.com';
const DEFAULT_SCOPES = { oidc: ['openid', 'profile', 'email'], github: ['read:org', 'user:email'] };

const providerFields = z.strictObject({
  name: z
    .string()
    .regex(/^[a-z0-9][\w-]{0,63}$/i, 'must be up to 64 letters, digits, - and _')
    .describe('Names the provider in URLs. Register publicUrl + /login/NAME/callback with it.'),
  label: name.optional().describe('What the sign-in page calls the provider. Default: name.'),
  provider: z.enum(['oidc', 'github']).default('oidc').describe('An OpenID Connect provider, or GitHub.'),
  issuer: name
    .optional()
    .describe("For oidc, required: the provider's exact issuer URL, from which its endpoints are discovered."),
  url: name.optional().describe('For github: the URL of a GitHub Enterprise. Default: https://github.com.'),
  clientId: name.describe("Postern's client id at the provider."),
  clientSecret: name.optional().describe('Its client secret. Leave it out for a public client.'),
  clientAuth: z
    .enum(['post', 'basic'])
    .optional()
    .describe('How the secret is sent. Default: post if the provider lists it, else basic.'),
  scopes: z
    .array(scopeName)
    .optional()
    .describe(
      'The scopes to ask for. Default: profile and email, and openid is always added; for github, read:org and user:email. The session has those that are granted.',
    ),
  userinfo: z.boolean().default(true).describe('Ask the userinfo endpoint for what the ID token lacks.'),
  sessionLifetime: duration.prefault('8h').describe('How long a sign-in lasts, 30 days at most.'),
  allowHttp: z.boolean().default(false).describe('Allow the provider to be reached over plain http beyond loopback.'),
  ...namingFields,
});

type LoginFields = z.output<typeof providerFields>;
/** GitHub has no issuer, so its URL stands for one. */
export type LoginConfig = LoginFields & { issuer: string; scopes: string[] };

function withDefaults(entry: LoginFields): LoginConfig {
  const issuer = entry.issuer ?? (entry.url ?? GITHUB_URL).replace(/\/+$/, '');
  return { ...entry, issuer, scopes: entry.scopes ?? DEFAULT_SCOPES[entry.provider] };
}

function checkProvider(provider: LoginFields, context: z.RefinementCtx): void {
  const report = (key: keyof LoginFields, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  const isGitHub = provider.provider === 'github';
  for (const key of isGitHub ? (['issuer', 'clientAuth'] as const) : (['url'] as const)) {
    if (provider[key] !== undefined) report(key, `does not apply to provider ${provider.provider}; remove it`);
  }
  const needed = isGitHub ? 'clientSecret' : 'issuer';
  if (provider[needed] === undefined) report(needed, isGitHub ? 'is required with provider github' : 'is required');
  const where = isGitHub ? 'url' : 'issuer';
  const url = provider[where];
  const problem = url && keyUrlProblem(url, provider.allowHttp);
  if (problem) report(where, problem);
  else if (url?.includes('/.well-known/')) report(where, `must be the ${where}, without /.well-known/...`);
  else if (isGitHub && url && /\/api\/v3|[?#]/.test(url)) report('url', 'must be the URL of the site, not of its API');
  if (provider.sessionLifetime < 1000 || provider.sessionLifetime > LONGEST_SESSION_MS) {
    report('sessionLifetime', 'must be between 1s and 720h');
  }
  if (provider.clientAuth && !provider.clientSecret) report('clientAuth', 'needs clientSecret');
}

function checkNamesApart(providers: LoginFields[], context: z.RefinementCtx): void {
  for (const [at, provider] of providers.entries()) {
    if (providers.findIndex((other) => other.name === provider.name) === at) continue;
    context.addIssue({ code: 'custom', path: [at, 'name'], message: 'is given twice; each provider needs its own' });
  }
}

export const loginSchema = z
  .array(providerFields.superRefine(checkProvider))
  .superRefine(checkNamesApart)
  .transform((entries) => entries.map(withDefaults));
