import * as z from 'zod';
import { checkKeySource, type JwtConfig, jwtFields, name, oneOrMore } from './jwt.js';
import { type ClaimMapping, namingFields } from './naming.js';
import { duration } from './units.js';

const COOKIE_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const AS_UNDER_JWT = 'For format jwt: as under auth.jwt.';

const jwtOnly = {
  audience: oneOrMore.optional().describe(AS_UNDER_JWT),
  jwksUrl: name.optional().describe(AS_UNDER_JWT),
  jwksFile: name.optional().describe(AS_UNDER_JWT),
  algorithms: jwtFields.shape.algorithms.describe(AS_UNDER_JWT),
  allowHttp: z.boolean().optional().describe(AS_UNDER_JWT),
  jwksRefresh: duration.optional().describe(AS_UNDER_JWT),
  jwksMaxStale: duration.optional().describe(AS_UNDER_JWT),
  cognitoClientIds: oneOrMore.optional().describe(AS_UNDER_JWT),
};

const itsdangerousOnly = {
  salt: z.string().optional().describe('For format itsdangerous: the salt. Default: itsdangerous.'),
  maxAge: duration.optional().describe('For format itsdangerous: how long a cookie holds once signed. Default: 8h.'),
};

// One mapping rather than a union of two, so that a misspelt key or format gets one precise message.
const cookieFields = z.strictObject({
  name: z
    .string()
    .regex(COOKIE_NAME, 'must be a cookie name: ASCII, with no spaces, quotes or any of = ; , : /')
    .describe("The cookie's name. Letter case counts."),
  format: z.enum(['itsdangerous', 'jwt']).describe("A cookie of Python's URLSafeTimedSerializer, or a signed JWT."),
  issuer: oneOrMore
    .optional()
    .describe('For jwt, required: the exact iss. For itsdangerous: the configured issuer whose users it names.'),
  secret: oneOrMore
    .optional()
    .describe('For itsdangerous, required: the secret key, or a list during rotation. For jwt: an HS256 secret.'),
  ...itsdangerousOnly,
  ...jwtOnly,
  clockTolerance: duration.optional().describe('Leeway on times. Default: none on expiry, 10s on the start.'),
  ...namingFields,
  claims: namingFields.claims.describe(
    "Claim names. Default: for jwt, those of the issuer's entry under auth.jwt; for itsdangerous, user is user_id.",
  ),
});

export type CookieConfig = z.output<typeof cookieFields>;

/** A `format: jwt` entry, with the defaults of `auth.jwt` for what it leaves out. */
export function keySettingsOf(cookie: CookieConfig): Omit<JwtConfig, keyof ClaimMapping> {
  const defaults = jwtFields.parse({ issuer: 'any' });
  return {
    ...cookie,
    issuer: cookie.issuer ?? [],
    secret: cookie.secret?.[0],
    allowHttp: cookie.allowHttp ?? defaults.allowHttp,
    jwksRefresh: cookie.jwksRefresh ?? defaults.jwksRefresh,
    jwksMaxStale: cookie.jwksMaxStale ?? defaults.jwksMaxStale,
  };
}

function checkFormat(cookie: CookieConfig, context: z.RefinementCtx): void {
  const report = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  const isJwt = cookie.format === 'jwt';
  for (const key of Object.keys(isJwt ? itsdangerousOnly : jwtOnly) as (keyof CookieConfig)[]) {
    if (cookie[key] !== undefined) report(key, `does not apply to format ${cookie.format}; remove it`);
  }
  const needed = isJwt ? 'issuer' : 'secret';
  if (cookie[needed] === undefined) report(needed, `is required with format ${cookie.format}`);
  if (cookie.maxAge !== undefined && cookie.maxAge < 1000) report('maxAge', 'must be at least 1s');
  if (!isJwt) return;
  if (Array.isArray(cookie.secret) && cookie.secret.length > 1) report('secret', 'must be one secret with format jwt');
  else checkKeySource(keySettingsOf(cookie), context);
}

function checkNamesApart(cookies: CookieConfig[], context: z.RefinementCtx): void {
  for (const [at, cookie] of cookies.entries()) {
    if (cookies.findIndex((other) => other.name === cookie.name) === at) continue;
    const message = 'this cookie is given twice; to rotate an itsdangerous secret, make secret a list';
    context.addIssue({ code: 'custom', path: [at, 'name'], message });
  }
}

export const cookiesSchema = z.array(cookieFields.superRefine(checkFormat)).superRefine(checkNamesApart);
