import * as z from 'zod';
import { keyUrlProblem, name } from './jwt.js';
import { pemPath, upstreamTlsSchema } from './tls.js';
import { duration } from './units.js';

const assertionSchema = z.strictObject({
  audience: name.optional().describe("The assertion's `aud`. Default: the server's `url` without its query."),
  lifetime: duration
    .refine((lifetime) => lifetime >= 10_000 && lifetime <= 3_600_000, 'must be between 10s and 1h')
    .prefault('1m')
    .describe("How long an assertion holds, unless the caller's credential ends sooner."),
  keyFile: pemPath
    .optional()
    .describe('A PEM file of P-256 private keys: the first signs, all are published. Default: derived from `secret`.'),
});

const tokenExchangeSchema = z
  .strictObject({
    url: name.describe("The provider's token endpoint."),
    clientId: name.describe("Postern's client id at the provider."),
    clientSecret: name.describe("Postern's client secret at the provider, sent by HTTP Basic."),
    audience: name.optional().describe("The `audience` to ask for: the provider's name for the upstream."),
    resource: name.optional().describe('The `resource` to ask for: a URI of the upstream.'),
    scopes: z.array(name).default([]).describe('The scopes to ask for.'),
    issuer: name.optional().describe('Exchange only tokens with this `iss`, so that the provider sees no others.'),
    allowHttp: z.boolean().default(false).describe('Allow a plain http `url` beyond loopback.'),
  })
  .superRefine(({ url, allowHttp }, context) => {
    const message = keyUrlProblem(url, allowHttp);
    if (message) context.addIssue({ code: 'custom', path: ['url'], message });
  });

/** A server's keys for authentication between Postern and the upstream. */
export const upstreamTrustFields = {
  assertion: z
    .union([z.boolean(), assertionSchema], { error: 'must be true, false or a mapping of settings' })
    .transform((given) => (given === true ? assertionSchema.parse({}) : given || undefined))
    .optional()
    .describe('Send a signed JWT that names the caller in `X-Postern-Assertion`: `true`, or its settings.'),
  tokenExchange: tokenExchangeSchema
    .optional()
    .describe("Exchange the caller's bearer token (RFC 8693), and send the result upstream."),
  tls: upstreamTlsSchema.optional().describe('A private CA and a client certificate. Changes are picked up.'),
};

export type AssertionConfig = z.output<typeof assertionSchema>;
export type TokenExchangeConfig = z.output<typeof tokenExchangeSchema>;
