import * as z from 'zod';
import { keyUrlProblem, name, oneOrMore } from './jwt.js';
import { namingFields } from './naming.js';
import { duration } from './units.js';

export const introspectionSchema = z
  .strictObject({
    url: name.describe("The provider's introspection endpoint."),
    clientId: name.describe('The client that Postern asks as.'),
    clientSecret: name.describe("That client's secret, sent by HTTP Basic."),
    issuer: name.optional().describe("Advertised to clients, and compared with the answer's iss where it has one."),
    audience: oneOrMore.optional().describe("The accepted aud, one or a list. Default: publicUrl + the server's path."),
    allowMissingAudience: z
      .boolean()
      .default(false)
      .describe('Accept access tokens with no aud, which the provider may have issued for any other application.'),
    allowHttp: z.boolean().default(false).describe('Allow a plain http url beyond loopback.'),
    cacheTime: duration.prefault('1m').describe('How long an answer is reused, and so how soon a revoked token stops.'),
    timeout: duration.prefault('5s').describe('How long the provider has to answer before the caller gets 503.'),
    maxInFlight: z
      .int()
      .min(1)
      .max(1000)
      .default(64)
      .describe('Calls at once about new tokens; more get 503. Tokens that were active have as many again.'),
    ...namingFields,
  })
  .superRefine(({ url, allowHttp, cacheTime, timeout }, context) => {
    const report = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    const urlProblem = keyUrlProblem(url, allowHttp);
    if (urlProblem) report('url', urlProblem);
    if (cacheTime > 3_600_000) report('cacheTime', 'must be at most 1h');
    if (timeout < 100 || timeout > 30_000) report('timeout', 'must be between 100ms and 30s');
  });

export type IntrospectionConfig = z.output<typeof introspectionSchema>;
