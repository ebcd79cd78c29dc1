// Judges what discovery found, as one client would.
import type { KnownClient } from '../../config/known-clients.js';
import { keyUrlProblem } from '../../config/schema/jwt.js';
import { quote } from '../../telemetry/log-text.js';
import { type Discovery, isWebUrl, listOf } from './discover.js';

export interface Finding {
  readonly step: 'connect' | 'resource metadata' | 'issuer metadata' | 'pkce' | 'registration' | 'scopes' | 'stream';
  readonly problem: string;
  readonly fix: string;
}

const OWN_SERVER = 'turn on auth.oauth, so that Postern is the authorization server';
const PUBLIC_URL = 'set publicUrl to the URL that clients use, without the path of the server';
const bare = (url: string): string => url.replace(/\/$/, '');

function resourceFailure(
  client: KnownClient,
  url: URL,
  { metadataUrl, resource, issuers }: Discovery,
): Finding | undefined {
  const step = 'resource metadata';
  if (!resource.document) {
    if (metadataUrl && new URL(metadataUrl).origin !== url.origin) {
      return { step, problem: `the 401 points to another host (${resource.tried})`, fix: PUBLIC_URL };
    }
    if (!metadataUrl && !client.needsResourceMetadata && issuers[0]?.document) return undefined;
    const fix =
      'have the ingress send /.well-known/ to the server too; Postern has metadata only with auth.oauth, or an issuer under auth.jwt that is a URL';
    return { step, problem: `it cannot be fetched (${resource.tried})`, fix };
  }
  const stated = resource.document.resource;
  const [own, entered] = [isWebUrl(stated) ? bare(new URL(stated).href) : undefined, bare(url.origin + url.pathname)];
  if (own !== entered && (client.needsExactResource || !own || !entered.startsWith(`${own}/`))) {
    return { step, problem: `its resource is ${quote(stated)}, not ${quote(entered)}`, fix: PUBLIC_URL };
  }
  return issuers.length > 0 ? undefined : { step, problem: 'it names no authorization server', fix: OWN_SERVER };
}

function issuerFailure(
  client: KnownClient,
  issuer: Discovery['issuers'][number],
  wasNamed: boolean,
): Finding | undefined {
  const { name, document, tried } = issuer;
  const step = 'issuer metadata';
  if (!document) {
    const fix = "check the issuer's spelling, and that its host's ingress passes /.well-known/";
    return { step, problem: `it cannot be fetched (${tried})`, fix };
  }
  if (wasNamed && bare(String(document.issuer)) !== bare(name)) {
    return { step, problem: `${name} calls itself ${quote(document.issuer)}`, fix: 'set issuer to that spelling' };
  }
  for (const key of ['authorization_endpoint', 'token_endpoint']) {
    if (keyUrlProblem(String(document[key]), false))
      return { step, problem: `${name} has no https ${key}`, fix: OWN_SERVER };
  }
  const methods = document.code_challenge_methods_supported;
  if ((methods !== undefined || client.needsS256Listed) && !listOf(methods).includes('S256')) {
    return { step: 'pkce', problem: `${name} does not list the code challenge method S256`, fix: OWN_SERVER };
  }
  const listed = listOf(document.token_endpoint_auth_methods_supported);
  const takesDocument =
    client.documentHost !== undefined &&
    document.client_id_metadata_document_supported === true &&
    (client.documentAuthMethods?.some((method) => listed.includes(method)) ?? true);
  if (takesDocument || isWebUrl(document.registration_endpoint)) return undefined;
  const fix = `${OWN_SERVER}; or register ${client.redirects[0]} there, and enter the client id in ${client.clientIdSetting}`;
  return { step: 'registration', problem: `${name} offers this client no way to register`, fix };
}

/** The first step at which the client would stop, if there is one. */
export function firstFailure(client: KnownClient, url: URL, discovery: Discovery): Finding | undefined {
  const tried = client.triesEveryIssuer ? discovery.issuers : discovery.issuers.slice(0, 1);
  const failures = tried.map((issuer) => issuerFailure(client, issuer, discovery.resource.document !== undefined));
  return resourceFailure(client, url, discovery) ?? (failures.includes(undefined) ? undefined : failures[0]);
}

/** A server that is its own authorization server knows what to grant without being told. */
export function scopeWarning(url: URL, { challengeHasScope, resource, issuers }: Discovery): Finding | undefined {
  const elsewhere = issuers[0] !== undefined && new URL(issuers[0].name).origin !== url.origin;
  if (!elsewhere || challengeHasScope || listOf(resource.document?.scopes_supported).length > 0) return undefined;
  const problem = 'none is advertised, so some clients ask for every scope, and Entra refuses those that ask for none';
  return { step: 'scopes', problem, fix: 'set auth.advertiseScopes' };
}
