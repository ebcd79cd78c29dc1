import { BlockList, isIP } from 'node:net';
import { parseProxyUrl } from '../config/schema/egress.js';

/** The value of `egressProxy`: `env`, a proxy's URL, or undefined to connect directly. */
export type EgressProxy = string | undefined;

type Env = Readonly<Record<string, string | undefined>>;

/** An IPv6 address without its brackets. */
export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');
export const portOf = (url: URL): number => Number(url.port || (url.protocol === 'https:' ? 443 : 80));

/** The lower-case name wins, as in curl. */
const variable = (env: Env, name: string): string => (env[name.toLowerCase()] || env[name] || '').trim();

function proxyIn(env: Env, name: string): URL | undefined {
  const text = variable(env, name);
  if (text === '') return undefined;
  const url = parseProxyUrl(text.includes('://') ? text : `http://${text}`);
  if (!url) throw new Error(`egressProxy is env, but ${name} is not the URL of an http:// or https:// proxy`);
  return url;
}

function isInRange(host: string, address: string, bits: string | undefined): boolean {
  if (isIP(host) !== isIP(address)) return false;
  const [family, width] = isIP(host) === 6 ? (['ipv6', 128] as const) : (['ipv4', 32] as const);
  const prefix = bits ? Number(bits) : width;
  if (!Number.isInteger(prefix) || prefix < 0 || prefix > width) return false;
  const range = new BlockList();
  range.addSubnet(address, prefix, family);
  return range.check(host, family);
}

/** An entry of NO_PROXY is `*`, a domain with its subdomains, an address or a CIDR range, and may have a port. */
function isExempt(target: URL, entry: string): boolean {
  const [, withoutPort = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && Number(port) !== portOf(target)) return false;
  const host = hostOf(target).replace(/\.$/, '');
  const [name = '', bits] = withoutPort.replace(/^\*?\.|\.$|[[\]]/g, '').split('/');
  if (name === '*') return true;
  if (isIP(name) || isIP(host)) return isInRange(host, name, bits);
  return name !== '' && (host === name || host.endsWith(`.${name}`));
}

/** Returns what gives the proxy for a target, if it has one. Throws if the environment names an unusable proxy. */
export function proxyChooser(setting: EgressProxy, env: Env = process.env): (target: URL) => URL | undefined {
  if (setting !== 'env') {
    const proxy = setting === undefined ? undefined : new URL(setting);
    return () => proxy;
  }
  const plain = proxyIn(env, 'HTTP_PROXY');
  const secure = proxyIn(env, 'HTTPS_PROXY') ?? plain;
  const exempt =
    variable(env, 'NO_PROXY')
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  return (target) => {
    if (exempt.some((entry) => isExempt(target, entry))) return undefined;
    return target.protocol === 'https:' ? secure : plain;
  };
}

/** To append to the log line of a failed connection. Empty unless the environment names a proxy that is not in use. */
export function proxyHint(setting: EgressProxy, env: Env = process.env): string {
  const name = ['HTTPS_PROXY', 'HTTP_PROXY'].find((one) => variable(env, one) !== '');
  return setting === undefined && name ? ` (${name} is set, but Postern uses it only with egressProxy: env)` : '';
}
