import { BlockList, isIP, isIPv6 } from 'node:net';

export interface Address {
  readonly host: string;
  /** 0 asks the system for a free port. */
  readonly port: number;
}

/** `host:port`, `[::1]:port`, `:port` for every IPv4 interface, or a bare port on loopback. */
export function parseAddress(text: string): Address | undefined {
  const [, ipv6, name, digits] = /^(?:\[(.+)\]:|([\w.-]*):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  const port = Number(digits);
  if (!(port <= 65_535) || (ipv6 !== undefined && !isIPv6(ipv6))) return undefined;
  if (name !== undefined && /^[\d.]+$/.test(name) && !isIP(name)) return undefined;
  return { host: (ipv6 ?? name ?? '127.0.0.1').toLowerCase() || '0.0.0.0', port };
}

export function isLoopback(host: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return host === 'localhost' || loopback.check(host, isIPv6(host) ? 'ipv6' : 'ipv4');
}

export function formatAddress({ host, port }: Address): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
