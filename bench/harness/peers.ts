import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { condaProgram } from '../../scripts/setup/conda.js';
import { freePort } from '../../test/support/redis.js';
import type { Lab, Running } from './lab.js';
import { AUDIENCE, ISSUER } from './workload.js';

const FASTMCP_PROXY = fileURLToPath(new URL('../servers/fastmcp-proxy.py', import.meta.url));

/** The upstream must be `Lab.sessionUpstream`, which also serves the keys. */
const keysAt = (upstream: Running): string => new URL('/jwks.json', upstream.url).href;

/** FastMCP writes the result again in its own way. */
export const holdsResult = (reply: string): boolean => reply.includes('from the upstream');

/** It verifies the token and nothing else, and logs no request. */
export async function startOauth2Proxy(lab: Lab, upstream: Running): Promise<Running> {
  const port = await freePort();
  const { origin } = new URL(upstream.url);
  const settings = {
    'http-address': `127.0.0.1:${port}`,
    upstream: `${origin}/`,
    provider: 'oidc',
    'oidc-issuer-url': ISSUER,
    'skip-oidc-discovery': true,
    'oidc-jwks-url': keysAt(upstream),
    'login-url': `${origin}/unused`,
    'redeem-url': `${origin}/unused`,
    'skip-jwt-bearer-tokens': true,
    'client-id': AUDIENCE,
    'client-secret': 'unused',
    'cookie-secret': randomBytes(16).toString('hex'),
    'email-domain': '*',
    'request-logging': false,
    'standard-logging': false,
  };
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  return lab.startOnPort('oauth2-proxy', port, [condaProgram('oauth2-proxy'), ...flags]);
}

export async function startFastMcp(lab: Lab, upstream: Running): Promise<Running> {
  const port = await freePort();
  const given = [String(port), upstream.url, keysAt(upstream), ISSUER, AUDIENCE];
  return lab.startOnPort('FastMCP', port, [condaProgram('python-fastmcp'), FASTMCP_PROXY, ...given]);
}
