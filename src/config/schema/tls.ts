import { isIP } from 'node:net';
import * as z from 'zod';

/** A key pasted here would be quoted in the message about a missing file. */
export const pemPath = z
  .string()
  .min(1)
  .refine((path) => !path.includes('-----BEGIN'), 'must be the name of a PEM file, not its content');

export const listenerTlsSchema = z.strictObject({
  cert: pemPath.describe('A PEM file with the certificate, then its intermediates. Changes are picked up.'),
  key: pemPath.describe('A PEM file with its private key, not encrypted.'),
});

export const upstreamTlsSchema = z
  .strictObject({
    ca: pemPath.optional().describe("A PEM file with the certificates to trust, in place of Node's."),
    cert: pemPath.optional().describe('A PEM file with the client certificate, then its intermediates.'),
    key: pemPath.optional().describe('A PEM file with its private key, not encrypted.'),
    serverName: z
      .string()
      .refine((name) => /^[\w.-]+$/.test(name) && isIP(name) === 0, 'must be a host name, not an address or a URL')
      .optional()
      .describe("The name to ask for and to expect in the upstream's certificate. Default: the host of `url`."),
  })
  .superRefine(({ cert, key }, context) => {
    if ((cert === undefined) === (key === undefined)) return;
    const [missing, given] = cert === undefined ? ['cert', 'key'] : ['key', 'cert'];
    context.addIssue({ code: 'custom', path: [missing], message: `is required beside ${given}` });
  });

export type ListenerTlsConfig = z.output<typeof listenerTlsSchema>;
export type UpstreamTlsConfig = z.output<typeof upstreamTlsSchema>;
