import { BlockList, isIP } from 'node:net';
import { parseRange } from '../config/schema/ingress.js';

const MAX_HOPS = 16;

/** The address in one entry of X-Forwarded-For. Some load balancers add the port. */
function addressIn(hop: string): string | undefined {
  const text = hop.trim();
  const address = /^\[([^\]]+)\](?::\d+)?$/.exec(text)?.[1] ?? /^([\d.]+):\d+$/.exec(text)?.[1] ?? text;
  // A zone id may be any text.
  return isIP(address) === 0 || address.includes('%') ? undefined : address;
}

/** Finds the client's address behind the load balancers in `trustedProxies`. */
export class TrustedProxies {
  readonly #ranges = new BlockList();

  constructor(ranges: readonly string[]) {
    for (const range of ranges.map(parseRange)) {
      if (range) this.#ranges.addSubnet(range.address, range.prefix, range.family);
    }
  }

  /** Each proxy appends its peer, so the list is read from its end, and only as far as trusted proxies wrote it. */
  clientAddress(peer: string | undefined, forwardedFor: string | string[] | undefined): string | undefined {
    if (peer === undefined || forwardedFor === undefined) return peer;
    let address = peer;
    for (const hop of String(forwardedFor).split(',').slice(-MAX_HOPS).reverse()) {
      const next = this.#ranges.check(address, address.includes(':') ? 'ipv6' : 'ipv4') ? addressIn(hop) : undefined;
      if (next === undefined) break;
      address = next;
    }
    return address;
  }
}
