import { isIP } from 'node:net';
import * as z from 'zod';
import { serverPath } from './fields.js';
import { duration } from './units.js';

const KEEP_ALIVE = 'must be a duration from 100ms to 1h, such as 15s, or off';

/** `10.0.0.0/8`, `fd00::/8` or one address. */
export function parseRange(text: string): { address: string; prefix: number; family: 'ipv4' | 'ipv6' } | undefined {
  const [, address = '', bits] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(text.trim()) ?? [];
  const version = isIP(address);
  const max = version === 4 ? 32 : 128;
  const prefix = Number(bits ?? max);
  return version === 0 || prefix > max ? undefined : { address, prefix, family: version === 4 ? 'ipv4' : 'ipv6' };
}

const range = z
  .string()
  .refine((text) => parseRange(text) !== undefined, 'must be an IP address or a range such as 10.0.0.0/8')
  .refine(
    (text) => parseRange(text)?.prefix !== 0,
    "covers every address, so callers could choose their own; name your load balancer's range",
  );

const keepAlive = z
  .union([z.string(), z.literal([0, false])], { error: KEEP_ALIVE })
  .transform((input, context): number | undefined => {
    if (/^(?:off|no|false|0)$/i.test(String(input).trim())) return undefined;
    const interval = duration.safeParse(input).data ?? 0;
    if (interval < 100 || interval > 3_600_000) context.addIssue({ code: 'custom', message: KEEP_ALIVE });
    return interval;
  })
  .meta({ 'x-kind': 'duration' });

/** The top-level keys for running behind a load balancer or an ingress. */
export const ingressFields = {
  trustedProxies: z
    .array(range)
    .default([])
    .describe(
      "The addresses or ranges of your load balancers. The audit's `ip` is then the last `X-Forwarded-For` hop outside them.",
    ),
  healthPath: serverPath
    .optional()
    .describe('A path on `listen` that answers as `/readyz` does on `ops`, without the cause, for load balancers.'),
  keepAlive: keepAlive
    .prefault('15s')
    .describe('An event stream that has been quiet this long gets a comment, so that proxies keep it open. Or `off`.'),
};

export const queryField = z
  .array(z.string().regex(/^[\w.~[\]-]+$/, 'must be the name of a query parameter, without "=" or a value'))
  .optional()
  .describe("The client's query parameters that go upstream. Others are dropped, with a warning in the log.");
