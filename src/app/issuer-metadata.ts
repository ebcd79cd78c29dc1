// Clients of MCP 2025-03-26 take the MCP host for the authorization server. These routes tell them where it really is.
import type { Config } from '../config/config.js';
import { covers, foldedPath } from '../config/schema/route-paths.js';
import type { Exchange } from '../http/exchange.js';
import { discoverMetadata, metadataUrls } from '../identity/jwt/discovery.js';
import type { ProviderClient } from '../identity/provider-client.js';
import type { Log } from '../telemetry/log.js';
import { causeOf } from '../telemetry/log-text.js';

export const ISSUER_METADATA_PATH = '/.well-known/oauth-authorization-server';
/** Where such a client registers when the metadata names no endpoint. */
export const REGISTRATION_PATHS = ['/register', '/oauth/register'];

const KEPT_MS = 300_000;
const RETRY_MS = 10_000;

const NO_REGISTRATION = JSON.stringify({
  error: 'invalid_request',
  error_description:
    'Clients cannot register here. Give this client an id that is registered with the identity provider, or ask the operator to turn on auth.oauth in Postern.',
});

export function refuseRegistration(exchange: Exchange): void {
  exchange.sendJson(404, NO_REGISTRATION, ['cache-control', 'no-store']);
}

/** Whether a server or a route of the operator's has this path. */
export function isTaken(path: string, { servers, routes }: Config): boolean {
  return servers.some((server) => server.path === path) || routes.some((route) => covers(foldedPath(route.path), path));
}

/** The one provider behind these issuers, if there is only one. An entry's further issuers are other names for its first. */
export function soleIssuer(issuers: readonly string[], { auth }: Config): string | undefined {
  const entryOf = (issuer: string): unknown => auth.jwt.find((entry) => entry.issuer.includes(issuer)) ?? issuer;
  return new Set(issuers.map(entryOf)).size === 1 ? issuers[0] : undefined;
}

/**
 * Answers with a copy of the issuer's metadata, since the SDKs follow no redirect to another origin. A redirect is
 * the fallback, for an issuer that clients can reach and Postern cannot. Callers cause one fetch in 10 s at most.
 */
export function issuerMetadata(
  issuer: string,
  client: ProviderClient,
  log: Log,
): (exchange: Exchange) => Promise<void> {
  let copy: string | undefined;
  let loading: Promise<void> | undefined;
  let nextLoad = 0;
  const load = async (): Promise<void> => {
    try {
      copy = JSON.stringify(await discoverMetadata(issuer, client, (metadata) => metadata));
      nextLoad = Date.now() + KEPT_MS;
    } catch (error) {
      nextLoad = Date.now() + RETRY_MS;
      log.warn({ issuer, cause: causeOf(error) }, "cannot fetch the issuer's metadata for a client that asked for it");
    }
  };
  return async (exchange) => {
    if (Date.now() >= nextLoad) {
      nextLoad = Number.POSITIVE_INFINITY;
      loading = load();
    }
    await loading;
    if (exchange.res.headersSent) return;
    if (copy) exchange.sendJson(200, copy, ['cache-control', 'max-age=60']);
    else exchange.sendJson(307, '{}', ['location', String(metadataUrls(issuer)[0]), 'cache-control', 'no-store']);
  };
}
