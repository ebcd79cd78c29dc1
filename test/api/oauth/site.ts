import { mkdtempSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Configuration } from 'oidc-provider';
import type { Json } from '../../support/json.js';
import { listen } from '../../support/listen.js';
import { startOidc } from '../../support/oidc.js';
import { type Postern, type PosternOptions, startPostern } from '../../support/postern.js';
import { startRedis } from '../../support/redis.js';
import { startUpstream } from '../../support/upstream.js';
import { localOf } from '../login/site.js';

export const SCOPES = { 'files:read': ['authenticated'], 'files:write': ['group:editors'] };
const POLICY = {
  default: 'allow',
  rules: [{ effect: 'deny', tools: ['report'], who: ['group:interns'] }],
  require: [
    { tools: ['read'], scopes: ['files:read'] },
    { tools: ['write'], scopes: ['files:write'], stepUp: true },
  ],
};

export interface SiteOptions extends Pick<PosternOptions, 'upstream' | 'policy' | 'config' | 'env'> {
  oauth?: object | false;
  login?: object;
  jwt?: object[];
  serverAuth?: object;
  provider?: Configuration;
  embedded?: boolean;
  replicas?: number;
  /** The path of publicUrl, which the proxy takes off. */
  prefix?: string;
  /** Their paths. */
  servers?: string[];
}

export type Site = Awaited<ReturnType<typeof startSite>>;

/** Replicas that take turns behind a proxy, and a provider that has no registration and rotates its refresh tokens. */
export async function startSite(options: SiteOptions = {}) {
  const { prefix = '', servers = ['/mcp', '/other'] } = options;
  const replicas: Postern[] = [];
  let turn = 0;
  const front = await listen((req, res) => {
    if (!req.url?.startsWith(`${prefix}/`)) return void res.writeHead(404).end();
    const url = localOf(replicas[turn++ % replicas.length]) + req.url.slice(prefix.length);
    const onward = request(url, { method: req.method, headers: req.headers, agent: false }, (reply) => {
      res.writeHead(reply.statusCode ?? 502, reply.headers).flushHeaders();
      reply.on('error', () => res.destroy()).pipe(res);
    });
    res.on('close', () => onward.destroy());
    req.pipe(onward.on('error', () => res.destroy()));
  });
  const base = front.origin + prefix;
  /** Tests change these. Anybody else is in no group. */
  const people: Json = { alice: { name: 'Alice Ångström', email: 'alice@example.test', groups: ['editors'] } };
  const client = { client_id: 'postern', client_secret: 'secret-of-the-client' };
  const idp = await startOidc({
    clients: [
      {
        ...client,
        grant_types: ['authorization_code', 'refresh_token'],
        redirect_uris: [`${base}/login/corp/callback`],
      },
    ],
    accounts: people,
    configuration: {
      rotateRefreshToken: true,
      findAccount: (_ctx, sub) =>
        people[sub]?.disabled ? undefined : { accountId: sub, claims: () => ({ groups: [], ...people[sub], sub }) },
      ...options.provider,
    },
  });
  const upstream = await startUpstream();
  const redis = options.embedded ? undefined : await startRedis();
  const path = mkdtempSync(join(tmpdir(), 'postern-oauth-'));
  const login = { name: 'corp', issuer: idp.issuer, clientId: client.client_id, clientSecret: client.client_secret };
  const start = () =>
    startPostern({
      upstream: upstream.url,
      policy: options.policy ?? POLICY,
      env: options.env,
      config: {
        publicUrl: base,
        store: redis ? { redis: redis.url } : { path },
        admins: ['user:root'],
        servers: servers.map((at) => ({
          name: at.slice(1),
          path: at,
          url: options.upstream ?? upstream.url,
          policy: 'policy.yaml',
          auth: options.serverAuth,
        })),
        auth: {
          jwt: options.jwt,
          login: [{ ...login, ...options.login }],
          oauth: options.oauth !== false && { scopes: SCOPES, registrationsPerMinute: 1000, ...options.oauth },
        },
        ...options.config,
      },
    });
  const startAll = async () => {
    for (let count = 0; count < (options.replicas ?? 2); count++) replicas.push(await start());
  };
  const stopAll = () => Promise.all(replicas.splice(0).map((replica) => replica.stop()));
  await startAll();
  return {
    base,
    url: base + servers[0],
    replicas,
    people,
    idp,
    upstream,
    redis,
    audit: () => replicas.flatMap((replica) => replica.audit()),
    logs: () => replicas.flatMap((replica) => replica.logs()),
    async restart() {
      await stopAll();
      await startAll();
    },
    async close() {
      await stopAll();
      await Promise.all([front.close(), idp.close(), upstream.close(), redis?.stop()]);
      rmSync(path, { recursive: true });
    },
  };
}
