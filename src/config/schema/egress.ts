import * as z from 'zod';

/** Undefined unless `text` is an HTTP proxy's address. It may hold a password, so no message ever quotes it. */
export function parseProxyUrl(text: string): URL | undefined {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol) || url.pathname + url.search + url.hash !== '/') return undefined;
  return url;
}

export const egressProxySchema = z
  .string()
  .overwrite((text) => (text.trim().toLowerCase() === 'env' ? 'env' : text))
  .refine(
    (text) => text === 'env' || parseProxyUrl(text) !== undefined,
    'must be env, or a URL such as http://proxy.example.com:3128 with no path (percent-encode a password)',
  );
