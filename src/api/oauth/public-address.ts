import { lookup } from 'node:dns';
import { BlockList, isIP, type LookupFunction } from 'node:net';

/** From IANA's registries of special-purpose addresses, with multicast. */
const SPECIAL_V4 = `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24
  192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3`;
const SPECIAL_V6 = '2001::/23 2001:db8::/32 2002::/16 3fff::/20';

function rangesOf(text: string, family: 'ipv4' | 'ipv6'): BlockList {
  const ranges = new BlockList();
  for (const [, network = '', bits] of text.matchAll(/(\S+)\/(\d+)/g)) ranges.addSubnet(network, Number(bits), family);
  return ranges;
}

const specialV4 = rangesOf(SPECIAL_V4, 'ipv4');
const specialV6 = rangesOf(SPECIAL_V6, 'ipv6');
/** All else in IPv6 is local, multicast, or a way to write an IPv4 address. */
const globalV6 = rangesOf('2000::/3', 'ipv6');

export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 4) return !specialV4.check(address, 'ipv4');
  return isIP(address) === 6 && globalV6.check(address, 'ipv6') && !specialV6.check(address, 'ipv6');
}

/** Checks the very addresses that the socket will use, so a name cannot resolve differently in between. */
export function publicLookup(resolve: typeof lookup = lookup): LookupFunction {
  return (hostname, options, done) =>
    resolve(hostname, { ...options, all: true }, (error, found) => {
      const first = found?.[0];
      if (error || !first) done(error ?? new Error(`${hostname} has no address`), '');
      else if (!found.every(({ address }) => isPublicAddress(address))) done(privateHost(hostname), '');
      else if (options.all) done(null, found);
      else done(null, first.address, first.family);
    });
}

export const privateHost = (hostname: string): Error => new Error(`${hostname} is at a private address`);
