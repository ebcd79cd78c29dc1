import * as z from 'zod';
import { apiKeySchema } from './api-key.js';
import { cookiesSchema } from './cookie.js';
import { headerName } from './fields.js';
import { introspectionSchema } from './introspection.js';
import { jwtSchema } from './jwt.js';
import { loginSchema } from './login.js';
import { checkNaming } from './naming.js';
import { oauthSchema } from './oauth.js';
import { advertisingFields } from './server-auth.js';

export const authSchema = z
  .strictObject({
    anonymous: z.boolean().default(false).describe('Let callers without a credential reach the policy.'),
    jwt: jwtSchema.default([]).describe('The issuers whose bearer JWTs are accepted.'),
    cookies: cookiesSchema.default([]).describe("Other applications' session cookies that are accepted."),
    introspection: introspectionSchema.optional().describe('Where opaque bearer tokens are checked (RFC 7662).'),
    apiKeyHeader: headerName
      .refine(
        (name) => !/^(?:(?:proxy-)?authorization|cookie|origin|x-forwarded-.*)$/i.test(name),
        'must be a header with no other meaning, such as X-API-Key',
      )
      .optional()
      .describe('A header that may carry an API key, beside `Authorization`. It is removed before forwarding.'),
    apiKeys: apiKeySchema.default([]).describe('Keys for service callers, as hashes.'),
    ...advertisingFields,
    login: loginSchema.default([]).describe('The providers that people sign in with, in a browser.'),
    oauth: oauthSchema
      .optional()
      .describe(
        'Makes Postern the authorization server, so that clients connect by URL alone. Needs `login` and `store`.',
      ),
  })
  .superRefine(checkNaming);

export type AuthConfig = z.output<typeof authSchema>;
