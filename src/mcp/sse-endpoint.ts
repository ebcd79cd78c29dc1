import { UnreadableReply } from './errors.js';

/** Where an `endpoint` event says that messages go. */
export function pathOf(endpoint: string, upstream: URL): string {
  if (endpoint.trim() === '' || !URL.canParse(endpoint, upstream.href)) {
    throw new UnreadableReply('its endpoint is not a URL');
  }
  const { protocol, host, pathname, search } = new URL(endpoint, upstream);
  if (protocol === upstream.protocol && host === upstream.host) return pathname + search;
  throw new UnreadableReply("its endpoint is on another origin than the server's `url`");
}
