import type { Route } from '../http/handler.js';
import { answerPreflight, type BrowserAccess } from '../http/origin-check.js';
import { METADATA_PATH, type ProtectedResource } from '../http/protected-resource.js';
import { malformed, STORE_UNAVAILABLE } from '../http/refusal.js';
import type { GuardedServer } from '../proxy/guarded-server.js';
import type { SharedParts } from '../proxy/shared-parts.js';
import {
  ISSUER_METADATA_PATH,
  issuerMetadata,
  isTaken,
  REGISTRATION_PATHS,
  refuseRegistration,
  soleIssuer,
} from './issuer-metadata.js';

const JWKS_PATH = '/.well-known/postern/jwks.json';

/** The documents that Postern publishes about its servers, by path. */
export function wellKnownRoutes(servers: readonly GuardedServer[], shared: SharedParts): [string, Route][] {
  const routes = servers.flatMap(({ resource }) => {
    if (!resource.offersSignIn) return [];
    const paths = [resource.metadataPath, ...(servers.length === 1 ? [METADATA_PATH] : [])];
    const route = metadataRoute(resource, shared.browsers);
    // A client that was given the server's URL with a slash at its end asks with that slash.
    return paths.flatMap((path) => [path, `${path}/`]).map((path): [string, Route] => [path, route]);
  });
  if (servers.some(({ assertions }) => assertions)) routes.push([JWKS_PATH, jwksRoute(servers, shared)]);
  return [...routes, ...otherIssuerRoutes(servers, shared)];
}

/** Serves a resource's RFC 9728 metadata. */
export function metadataRoute(resource: ProtectedResource, browsers: BrowserAccess): Route {
  return publicRoute('GET', browsers, (exchange) => exchange.sendJson(200, resource.metadata()));
}

/** For clients that look for the authorization server here, while it is somewhere else. */
function otherIssuerRoutes(servers: readonly GuardedServer[], shared: SharedParts): [string, Route][] {
  const { config, baseUrl, browsers, identities, log } = shared;
  const issuers = servers.flatMap(({ resource }) => resource.issuers);
  if (issuers.length === 0 || issuers.includes(baseUrl)) return [];
  const routes = REGISTRATION_PATHS.map((path): [string, Route] => [
    path,
    publicRoute('POST', browsers, refuseRegistration),
  ]);
  const issuer = soleIssuer(issuers, config);
  if (issuer !== undefined) {
    routes.push([
      ISSUER_METADATA_PATH,
      publicRoute('GET', browsers, issuerMetadata(issuer, identities.parts.client, log)),
    ]);
  }
  return routes.filter(([path]) => !isTaken(path, config));
}

function publicRoute(allowed: 'GET' | 'POST', browsers: BrowserAccess, answer: Route): Route {
  const methods = `${allowed}, OPTIONS`;
  return (exchange) => {
    const { method } = exchange.req;
    const denial = browsers.check(exchange);
    if (denial) exchange.refuse(denial);
    else if (method === 'OPTIONS') answerPreflight(exchange, methods);
    else if ((method === 'HEAD' ? 'GET' : method) === allowed) answer(exchange);
    else exchange.refuse({ ...malformed(`The HTTP method must be ${allowed}`, 405), headers: ['allow', methods] });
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
