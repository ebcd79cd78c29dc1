import { setTimeout as delay } from 'node:timers/promises';
import { openAudit } from '../audit/write/open.js';
import type { Config } from '../config/config.js';
import type { Route } from '../http/handler.js';
import { closeServer, createListener, listen } from '../http/node/listener.js';
import { OpenExchanges } from '../http/open-exchanges.js';
import { BrowserAccess } from '../http/origin-check.js';
import { Identities } from '../identity/identities.js';
import { type Secret, secretOf } from '../identity/secret.js';
import { GuardedServer } from '../proxy/guarded-server.js';
import { openExternalAcl } from '../sharing/acl/open.js';
import { Fleet } from '../sharing/fleet.js';
import { randomSecret, SharedSecret } from '../sharing/shared-secret.js';
import { openStore } from '../store/open.js';
import type { Log } from '../telemetry/log.js';
import { Metrics } from '../telemetry/metrics.js';
import { healthRoute } from './health-route.js';
import { createOpsServer, type Readiness } from './ops-server.js';
import { readinessOf } from './readiness.js';
import { recordUnparsed } from './record-unrouted.js';
import { ConfigReloader } from './reload.js';
import { metadataRoute, wellKnownRoutes } from './well-known.js';

export interface Urls {
  readonly servers: readonly { readonly name: string; readonly url: string; readonly local: string | undefined }[];
  readonly routes: readonly string[];
  readonly ops: string;
}

export interface RunningPostern {
  readonly urls: Urls;
  /** Reads the config and every policy again. */
  reload(): void;
  /** Lets calls finish, up to the shutdown timeout, and flushes the audit. */
  close(): Promise<void>;
}

/** Wires the parts together and starts listening. */
export async function startPostern(config: Config, log: Log): Promise<RunningPostern> {
  const closers: (() => Promise<void>)[] = [];
  const closeAll = async (): Promise<void> => {
    for (const close of closers.splice(0).reverse()) await close();
  };
  try {
    const { reloader, open, urls } = await start(config, log, (close) => closers.push(close));
    return {
      urls,
      reload: () => reloader.reload(),
      close: async () => {
        const unfinished = await open.drain(config.shutdown.timeout);
        if (unfinished > 0) log.warn({ requests: unfinished }, 'requests were cut off at shutdown.timeout');
        await closeAll();
      },
    };
  } catch (error) {
    await closeAll();
    throw error;
  }
}

async function start(
  config: Config,
  log: Log,
  onClose: (close: () => Promise<void>) => void,
): Promise<{ reloader: ConfigReloader; open: OpenExchanges; urls: Urls }> {
  const audit = await openAudit(config.audit, log);
  onClose(() => audit.close());
  const metrics = new Metrics(
    config.servers.map(({ name }) => name),
    audit,
  );
  const observing = config.audit.outcomes || config.tracing ? await import('../proxy/outcomes/observer.js') : undefined;
  const observers = await observing?.openObservers(config, audit, metrics, log);
  if (observers) onClose(() => observers.close());
  const externalAcl = await openExternalAcl(config.acl, log);
  const fleet =
    config.store && new Fleet(await openStore(config.store, log, 'server'), config.store.maxStale, log, externalAcl);
  if (fleet) {
    onClose(() => fleet.close());
    if (externalAcl) {
      metrics.gauge('postern_acl_source_up', 'Whether this replica is following the ACL entries in MongoDB.', () =>
        Number(fleet.aclFollowing.up),
      );
    }
    metrics.gauge('postern_store_up', 'Whether the store answers and this replica is in step with it.', () =>
      Number(fleet.following.up),
    );
  }
  // Loaded only when they are switched on.
  const login = config.auth.login.length > 0 ? await import('../api/login/routes.js') : undefined;
  const oauth = config.auth.oauth && (await import('../api/oauth/server.js'));
  const sharingApi = config.admins && (await import('./admin-wiring.js'));
  const prefixes =
    config.routes.length > 0 ? new (await import('../proxy/routes/route-table.js')).RouteTable() : undefined;
  const open = new OpenExchanges(config.limits);
  const servers: GuardedServer[] = [];

  let readiness: Readiness = async () => ['starting'];
  const ops = createOpsServer(metrics.registry, () => readiness());
  const opsUrl = await listen(ops, config.ops, 'ops');
  onClose(() => closeServer(ops));

  // The routes depend on the port. They are filled in before the first connection is accepted.
  const routes = new Map<string, Route>();
  const subtrees = new Map<string, Route>();
  if (config.healthPath)
    routes.set(
      config.healthPath,
      healthRoute(() => readiness()),
    );
  const listener = createListener({
    routes,
    subtrees,
    prefixes,
    limits: config.limits,
    makeServer: config.tls && (await import('../http/node/tls-server.js')).tlsServerFactory(config.tls, log),
    onUnparsed: recordUnparsed(audit, metrics),
    trustedProxies: config.trustedProxies,
  });
  const localUrl = await listen(listener, config.listen, 'listen', config.tls ? 'https' : 'http');
  onClose(() => closeServer(listener));
  listener.on('error', (error) => log.error({ cause: error.message }, 'a connection could not be accepted'));

  const baseUrl = config.publicUrl ?? localUrl;
  const takesCookies = config.auth.cookies.length + config.auth.login.length > 0;
  const browsers = new BrowserAccess(baseUrl, config.origins, config.publicUrl === undefined, takesCookies);
  const secret = chooseSecret(config.secret, fleet);
  const identities = new Identities(config.auth, { baseUrl, secret, log }, config.egressProxy);
  onClose(() => identities.close());
  const shared = { config, baseUrl, secret, fleet, identities, browsers, open, audit, metrics, observers, log };
  for (const serverConfig of config.servers) {
    const server = new GuardedServer(serverConfig, shared);
    onClose(() => server.close());
    servers.push(server);
    metrics.watchReloads(serverConfig.name, () => server.policy.lastFailed);
    // Without a redirect, on which some clients drop their credential.
    for (const path of [serverConfig.path, serverConfig.path.replace(/\/?$/, '/')])
      routes.set(path, (exchange) => server.handle(exchange));
  }
  const reloader = new ConfigReloader(shared, servers);
  onClose(async () => reloader.close());
  readiness = readinessOf(shared, servers);
  for (const route of wellKnownRoutes(servers, shared)) routes.set(...route);
  prefixes?.fill(shared);
  for (const { resource } of prefixes?.routes ?? []) {
    if (resource.offersSignIn) routes.set(resource.metadataPath, metadataRoute(resource, browsers));
  }
  if (fleet && sharingApi)
    for (const route of sharingApi.sharingRoutes(shared, fleet, servers, reloader.admins)) subtrees.set(...route);
  const issuer = oauth?.startAuthorizationServer(shared);
  if (issuer) {
    onClose(() => issuer.close());
    subtrees.set('/oauth', issuer.route);
    for (const path of issuer.otherPaths) routes.set(path, issuer.route);
  }
  for (const route of login?.loginRoutes(shared, issuer?.accounts) ?? []) subtrees.set(...route);
  onClose(async () => fleet?.approvals?.close());
  if (fleet) await startFollowing(fleet);

  const urls: Urls = {
    servers: servers.map(({ config: { name, path }, resource: { url } }) => ({
      name,
      url,
      local: config.publicUrl === undefined ? undefined : localUrl + path,
    })),
    routes: prefixes?.routes.map(({ resource }) => resource.url) ?? [],
    ops: opsUrl,
  };
  log.info({ url: opsUrl }, 'ops listening');
  for (const url of urls.routes) log.info({ url }, 'route open');
  for (const [at, { name, url, local }] of urls.servers.entries()) {
    log.info({ server: name, url, local, policy: servers[at]?.policy.hash }, 'listening');
  }
  return { reloader, open, urls };
}

function chooseSecret(configured: Config['secret'], fleet: Fleet | undefined): Secret {
  if (configured !== undefined || fleet === undefined) return secretOf(configured ?? [randomSecret()]);
  const secret = new SharedSecret(fleet.store);
  fleet.add(secret);
  return secret;
}

/** Gives a store that is up the moment that it needs, so that the URL in the log works at once. */
async function startFollowing(fleet: Fleet): Promise<void> {
  fleet.start();
  const deadline = Date.now() + 1000;
  while (!(fleet.following.started && fleet.aclFollowing.started) && Date.now() < deadline) await delay(10);
}
