import * as z from 'zod';
import { oneOrMore, scopeName } from './jwt.js';

/** The keys that stand both under `auth` and under a server's `auth`. */
export const advertisingFields = {
  scopePrefix: z
    .string()
    .regex(/^[\x21\x23-\x5b\x5d-\x7e]*$/, 'must be ASCII without spaces, quotes or backslashes')
    .optional()
    .describe('Put before the scopes that clients are told to ask for, where tokens then leave it out, as at Entra.'),
  advertiseScopes: z
    .array(scopeName)
    .max(50)
    .optional()
    .describe("Scopes that clients are told to ask for, beside the policy's. They are not enforced."),
};

export const serverAuthSchema = z.strictObject({
  issuers: oneOrMore
    .optional()
    .describe(
      'The only providers whose bearer tokens this server accepts and advertises. Default: all under `auth`. The tokens of `auth.oauth` count at every server.',
    ),
  audience: oneOrMore.optional().describe("The accepted aud on this server, in place of each issuer's `audience`."),
  scopePrefix: advertisingFields.scopePrefix.describe('In place of `auth.scopePrefix`.'),
  advertiseScopes: advertisingFields.advertiseScopes.describe('In place of `auth.advertiseScopes`.'),
});

export type ServerAuth = z.output<typeof serverAuthSchema>;
