import type { Route } from '../http/node/listener.js';
import { answerPreflight, type BrowserAccess } from '../http/origin-check.js';
import { METADATA_PATH, type ProtectedResource } from '../http/protected-resource.js';
import { malformed, STORE_UNAVAILABLE } from '../http/refusal.js';
import type { GuardedServer, SharedParts } from '../proxy/guarded-server.js';

const JWKS_PATH = '/.well-known/postern/jwks.json';

/** The documents that Postern publishes about its servers, by path. */
export function wellKnownRoutes(servers: readonly GuardedServer[], shared: SharedParts): [string, Route][] {
  const routes = servers.flatMap((server) => {
    if (!server.resource.offersSignIn) return [];
    const paths = [server.resource.metadataPath, ...(servers.length === 1 ? [METADATA_PATH] : [])];
    return paths.map((path): [string, Route] => [path, metadataRoute(server.resource, shared.browsers)]);
  });
  if (servers.some(({ assertions }) => assertions)) routes.push([JWKS_PATH, jwksRoute(servers, shared)]);
  return routes;
}

/** Serves a resource's RFC 9728 metadata. */
export function metadataRoute(resource: ProtectedResource, browsers: BrowserAccess): Route {
  return (exchange) => {
    const { method } = exchange.req;
    const denial = browsers.check(exchange);
    if (denial) exchange.refuse(denial);
    else if (method === 'OPTIONS') answerPreflight(exchange, 'GET, OPTIONS');
    else if (method === 'GET' || method === 'HEAD') exchange.sendJson(200, resource.metadata());
    else exchange.refuse({ ...malformed('The HTTP method must be GET', 405), headers: ['allow', 'GET, OPTIONS'] });
  };
}

function jwksRoute(servers: readonly GuardedServer[], { config, fleet, browsers }: SharedParts): Route {
  const needsStore =
    config.secret === undefined && config.servers.some(({ assertion }) => assertion && !assertion.keyFile);
  const document = (): string => {
    const keys = servers.flatMap(({ assertions }) => assertions?.keys.current() ?? []);
    return JSON.stringify({ keys: [...new Map(keys.map(({ publicJwk }) => [publicJwk.kid, publicJwk])).values()] });
  };
  return (exchange) => {
    const { method } = exchange.req;
    const denial = browsers.check(exchange);
    if (denial) exchange.refuse(denial);
    else if (method !== 'GET' && method !== 'HEAD')
      exchange.refuse({ ...malformed('The HTTP method must be GET', 405), headers: ['allow', 'GET'] });
    // Until then the secret is a stand-in, and an upstream would cache a key that no replica uses.
    else if (needsStore && fleet && !fleet.following.started) exchange.refuse(STORE_UNAVAILABLE);
    else exchange.sendJson(200, document(), ['cache-control', 'max-age=60']);
  };
}
