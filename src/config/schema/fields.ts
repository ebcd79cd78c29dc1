import * as z from 'zod';
import { parseAddress } from './address.js';

/** Headers that Postern or the transport sets for each request. */
const RESERVED_HEADER =
  /^(host|content-(length|type|encoding)|accept(-encoding)?|connection|proxy-connection|keep-alive|transfer-encoding|te|trailer|upgrade|expect|last-event-id|mcp-(session-id|protocol-version|method|name|param-.*)|x-forwarded-(user|email|groups)|x-request-id|x-postern-.*)$/;

function refuse(context: z.RefinementCtx, message: string): never {
  context.addIssue({ code: 'custom', message });
  return z.NEVER;
}

const ADDRESS = 'must be host:port, such as 127.0.0.1:8080 or "[::1]:8080"';

export const address = z
  .union([z.string(), z.number()], { error: ADDRESS })
  .transform((input, context) => parseAddress(String(input)) ?? refuse(context, ADDRESS))
  .meta({ 'x-kind': 'address' });

export const httpUrl = z
  .string()
  .transform((text, context) => {
    const url = /^https?:\/\/[^\s/]\S*$/i.test(text.trim()) ? URL.parse(text) : null;
    if (!url) return refuse(context, 'must be a valid URL that starts with http:// or https://');
    if (url.username || url.password) return refuse(context, 'must not hold a user name or password');
    return url.href.includes('#') ? refuse(context, 'must not have a #fragment') : url;
  })
  .meta({ 'x-kind': 'URL' });

export const baseUrl = httpUrl
  .transform((url, context) =>
    url.href.includes('?') ? refuse(context, 'must not have a ?query') : url.href.replace(/\/+$/, ''),
  )
  .meta({ 'x-kind': 'URL' });

const ORIGIN = 'must be an origin such as https://app.example.com, with no path and no wildcard';

/** As a browser sends it: lower case, no default port, no slash. Extensions and editors have schemes of their own. */
export const origin = z.string().transform((text, context) => {
  const url = URL.parse(text);
  const bare = url?.host ? `${url.protocol}//${url.host}` : undefined;
  if (!bare || bare.includes('*') || url?.href.replace(/\/$/, '') !== bare) return refuse(context, ORIGIN);
  return bare;
});

export const serverPath = z
  .string()
  .refine(
    (path) => /^\/$|^(\/(?!\.\.?(\/|$))[\w.~@:+-]+)+$/.test(path),
    'must be a plain path such as /mcp: a leading slash, none at the end, and no "..", escape, query or space',
  )
  .refine(
    (path) => !/^\/\.well-known(\/|$)/i.test(path),
    'must not be under /.well-known, where Postern serves metadata',
  );

export const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not a valid header name')
  .refine(
    (name) => !RESERVED_HEADER.test(name.toLowerCase().replaceAll('_', '-')),
    'is set by Postern or the transport, and cannot be configured',
  );

export const headers = z.record(
  headerName,
  z.string().regex(/^[\t\x20-\x7e]*$/, 'must be printable ASCII, with no line break'),
);
