// Postern as an OAuth authorization server (`auth.oauth`). Nothing in this folder is loaded while that is off.
import { ChangeAudit } from '../../audit/write/change-audit.js';
import type { Config } from '../../config/config.js';
import { covers, foldedPath } from '../../config/schema/route-paths.js';
import type { Route } from '../../http/handler.js';
import type { SharedParts } from '../../proxy/shared-parts.js';
import { Grants } from '../../sharing/grants/grants.js';
import { causeOf } from '../../telemetry/log-text.js';
import { Throttle } from '../../telemetry/throttle.js';
import { openProvider } from '../login/open-provider.js';
import { Accounts } from './accounts.js';
import { BrowserBinding } from './browser-binding.js';
import { ClientDocuments } from './client-documents.js';
import { Clients } from './clients.js';
import { createProvider, FLOW_MS } from './configuration.js';
import { Consent } from './consent.js';
import { DEFAULT_TOKEN_PATH, Endpoints, METADATA_PATH } from './endpoints.js';
import { Issuing } from './issuing.js';
import { addMiddleware, type ReportFailure } from './middleware.js';
import { Resources } from './resources.js';
import { Sweeper } from './sweep.js';
import { OwnTokenVerifier } from './verifier.js';

const SWEEP_MS = 60_000;

export interface AuthorizationServer {
  /** Serves everything under `/oauth`, and `otherPaths`. */
  readonly route: Route;
  readonly otherPaths: readonly string[];
  /** Browser sign-in must tell it of each person. */
  readonly accounts: Accounts;
  close(): Promise<void>;
}

/** Call before the store is followed. */
export function startAuthorizationServer(shared: SharedParts): AuthorizationServer {
  const { config, baseUrl, fleet, identities, log } = shared;
  const [settings, session] = [config.auth.oauth, identities.loginCookie];
  if (!settings || !fleet || !session) throw new Error('auth.oauth needs a store and auth.login');
  const changes = new ChangeAudit(shared.audit);
  const grants = new Grants(fleet.store, changes);
  const providers = new Map(config.auth.login.map((entry) => [entry.name, openProvider(entry, config, baseUrl)]));
  const accounts = new Accounts(fleet.store, grants, providers, settings, identities.parts);
  const clients = new Clients(fleet.store, settings.maxClients);
  const parts = { ...shared, fleet, settings, grants, accounts, clients, resources: new Resources(config, baseUrl) };

  const verifier = new OwnTokenVerifier(parts);
  identities.acceptOwnTokens(verifier);
  fleet.add(verifier);

  const throttle = new Throttle();
  const report: ReportFailure = (requestId, status, cause, hint) => {
    if (throttle.admits(cause + hint)) log.warn({ status, cause, hint, requestId }, 'an OAuth request failed');
  };
  const issuing = new Issuing(parts);
  const documents = new ClientDocuments(settings.clientDocuments, config.egressProxy);
  const binding = new BrowserBinding(session.cookies, FLOW_MS);
  const provider = createProvider(parts, { issuing, documents, binding });
  addMiddleware(provider, parts, issuing, report);
  const { route } = new Endpoints(parts, provider, new Consent(parts, provider, session, binding), report);

  const sweeper = new Sweeper(fleet.store, clients, changes);
  const sweep = (): Promise<void> =>
    sweeper.turn().catch((error) => log.warn({ cause: causeOf(error) }, 'expired OAuth records could not be deleted'));
  const timer = setInterval(sweep, SWEEP_MS).unref();

  return {
    route,
    otherPaths: [...metadataPathsOf(baseUrl), ...(isFree(DEFAULT_TOKEN_PATH, config) ? [DEFAULT_TOKEN_PATH] : [])],
    accounts,
    close() {
      clearInterval(timer);
      return documents.close();
    },
  };
}

/** Under a path, clients ask at the root of the host (RFC 8414), and then for OpenID's document below the path. */
function metadataPathsOf(baseUrl: string): string[] {
  const { pathname } = new URL(baseUrl);
  return [METADATA_PATH, ...(pathname === '/' ? [] : [METADATA_PATH + pathname, '/.well-known/openid-configuration'])];
}

function isFree(path: string, { servers, routes }: Config): boolean {
  return (
    !servers.some((server) => server.path === path) && !routes.some((route) => covers(foldedPath(route.path), path))
  );
}
