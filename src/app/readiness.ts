import { once } from 'node:events';
import { connect } from 'node:net';
import { Gauge } from 'prom-client';
import type { Identities } from '../identity/identities.js';
import type { KeySource } from '../identity/jwt/key-ring.js';
import type { GuardedServer } from '../proxy/guarded-server.js';
import type { SharedParts } from '../proxy/shared-parts.js';
import type { Readiness } from './ops-server.js';

const PROBE_MS = 1000;

const hasKeys = ({ keys }: KeySource): boolean => keys.some(({ trustedUntil }) => trustedUntil > Date.now());

function reportSigningKeys({ identities, metrics }: SharedParts): void {
  const gauge: Gauge = new Gauge({
    name: 'postern_keys_up',
    help: 'Whether signing keys of the issuer are loaded and not stale.',
    labelNames: ['issuer'],
    registers: [metrics.registry],
    collect: () => {
      for (const [issuer, source] of identities.keySources()) gauge.set({ issuer }, Number(hasKeys(source)));
    },
  });
}

/** Empty if some kind of credential can be checked. */
function credentialObstacles(identities: Identities): string[] {
  const { anonymous, cookies, introspection, login } = identities.parts.auth;
  if (anonymous || introspection || cookies.length + login.length + identities.apiKeys.size > 0) return [];
  const sources = identities.keySources();
  if (sources.some(([, source]) => hasKeys(source))) return [];
  // An unready replica gets no calls, which would otherwise cut the wait for the next attempt short.
  for (const [, source] of sources) void source.refresh();
  return sources.map(([issuer]) => `no signing key of ${issuer} is loaded`);
}

async function obstacleOf({ config, policy, upstream }: GuardedServer): Promise<string[]> {
  if (!policy.loaded) return [`the store holds no usable policy for ${config.name}`];
  return (await upstream.isReachable()) ? [] : [`the upstream of ${config.name} is not accepting connections`];
}

function acceptsConnections({ hostname, port, protocol }: URL): Promise<boolean> {
  const socket = connect(Number(port) || (protocol === 'https:' ? 443 : 80), hostname.replace(/^\[|\]$/g, ''));
  return once(socket, 'connect', { signal: AbortSignal.timeout(PROBE_MS) })
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/**
 * Why nothing can be served; empty while anything can. A store that is lost later does not count: every replica would
 * leave the service at once.
 */
async function obstaclesToServing(shared: SharedParts, servers: readonly GuardedServer[]): Promise<string[]> {
  const { config, open, fleet, audit, identities } = shared;
  if (open.draining) return ['shutting down'];
  if (fleet && !fleet.following.started) return ['the store has not been reached'];
  if (fleet && !fleet.aclFollowing.started) return ['MongoDB has not been reached'];
  const byServer = await Promise.all(servers.map(obstacleOf));
  const anyUpstream =
    byServer.some(({ length }) => length === 0) ||
    (await Promise.all(config.routes.map(({ url }) => acceptsConnections(new URL(url))))).includes(true);
  return [
    ...(anyUpstream ? [] : byServer.flat()),
    ...credentialObstacles(identities),
    ...(audit.failing ? ['the audit sink is failing'] : []),
  ];
}

export function readinessOf(shared: SharedParts, servers: readonly GuardedServer[]): Readiness {
  reportSigningKeys(shared);
  return () => obstaclesToServing(shared, servers);
}
