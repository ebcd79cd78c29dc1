import { z } from 'zod';
import { keyUrlProblem, name } from './jwt.js';
import { namingFields } from './naming.js';
import { duration } from './units.js';

export const DEFAULT_SESSION_MS = 8 * 3_600_000;
const LONGEST_SESSION_MS = 30 * 86_400_000;

const providerFields = z.strictObject({
  name: z
    .string()
    .regex(/^[a-z0-9][\w-]{0,63}$/i, 'must be up to 64 letters, digits, - and _')
    .describe('Names the provider in URLs. Register publicUrl + /login/NAME/callback with it.'),
  label: name.optional().describe('What the sign-in page calls the provider. Default: name.'),
  issuer: name.describe("The provider's exact issuer URL, from which its endpoints are discovered."),
  clientId: name.describe("Postern's client id at the provider."),
  clientSecret: name.optional().describe('Its client secret. Leave it out for a public client.'),
  clientAuth: z
    .enum(['post', 'basic'])
    .optional()
    .describe('How the secret is sent. Default: post if the provider lists it, else basic.'),
  scopes: z
    .array(z.string().regex(/^[!#-[\]-~]+$/, 'must be one scope, without spaces or quotes'))
    .default(['openid', 'profile', 'email'])
    .describe('The scopes to ask for; openid is always added. The session has those that are granted.'),
  userinfo: z.boolean().default(true).describe('Ask the userinfo endpoint for what the ID token lacks.'),
  sessionLifetime: duration.prefault('8h').describe('How long a sign-in lasts, 30 days at most.'),
  allowHttp: z.boolean().default(false).describe('Allow the provider to be reached over plain http beyond loopback.'),
  ...namingFields,
});

export type LoginConfig = z.output<typeof providerFields>;

function checkProvider(provider: LoginConfig, context: z.RefinementCtx): void {
  const report = (key: keyof LoginConfig, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  const problem = keyUrlProblem(provider.issuer, provider.allowHttp);
  if (problem) report('issuer', problem);
  else if (provider.issuer.includes('/.well-known/')) report('issuer', 'must be the issuer, without /.well-known/...');
  if (provider.sessionLifetime < 1000 || provider.sessionLifetime > LONGEST_SESSION_MS) {
    report('sessionLifetime', 'must be between 1s and 720h');
  }
  if (provider.clientAuth && !provider.clientSecret) report('clientAuth', 'needs clientSecret');
}

function checkNamesApart(providers: LoginConfig[], context: z.RefinementCtx): void {
  for (const [at, provider] of providers.entries()) {
    if (providers.findIndex((other) => other.name === provider.name) === at) continue;
    context.addIssue({ code: 'custom', path: [at, 'name'], message: 'is given twice; each provider needs its own' });
  }
}

export const loginSchema = z.array(providerFields.superRefine(checkProvider)).superRefine(checkNamesApart);
