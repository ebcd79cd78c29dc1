import { randomBytes, randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { listen } from '../../support/listen.js';
import { signIn, startOidc } from '../../support/oidc.js';
import { type Postern, startPostern } from '../../support/postern.js';
import { startUpstream } from '../../support/upstream.js';

const PREFIX = '/gate';
export const CLIENT_SECRET = 'secret-of-the-client';
export const ACCOUNTS = {
  alice: { name: 'Alice <b>Ångström</b>', email: 'alice@example.test', groups: ['dev'] },
  bob: { name: 'Bob Müller', email: 'bob@example.test', groups: [] },
  many: { groups: Array.from({ length: 500 }, () => randomUUID()) },
  huge: { groups: Array.from({ length: 2000 }, () => randomBytes(16).toString('hex')) },
  'other:eve': { groups: [] },
};

export const localOf = (postern: Postern) =>
  new URL(String(postern.logs().find(({ msg }) => msg === 'listening')?.local)).origin;

/** Two replicas that take turns behind a proxy with a path prefix, and share their secret through a store. */
export async function startSite() {
  const origins: string[] = [];
  let turn = 0;
  const front = await listen((req, res) => {
    if (!req.url?.startsWith(`${PREFIX}/`)) return void res.writeHead(404).end();
    const url = origins[turn++ % origins.length] + req.url.slice(PREFIX.length);
    const onward = request(url, { method: req.method, headers: req.headers, maxHeaderSize: 1e5 }, (reply) =>
      reply.pipe(res.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    req.pipe(onward.on('error', () => res.destroy()));
  });
  const base = front.origin + PREFIX;
  const redirect_uris = ['corp', 'wrong'].map((name) => `${base}/login/${name}/callback`);
  const oidc = await startOidc({
    clients: [{ client_id: 'postern', client_secret: CLIENT_SECRET, redirect_uris }],
    accounts: ACCOUNTS,
    // The ID token then has only `sub`, and the rest must come from userinfo.
    configuration: { conformIdTokenClaims: true },
  });
  const [silent, broken] = await Promise.all([listen(() => {}), listen((_req, res) => res.writeHead(502).end())]);
  const upstream = await startUpstream();
  const path = mkdtempSync(join(tmpdir(), 'postern-login-'));
  const corp = { name: 'corp', issuer: oidc.issuer, clientId: 'postern', clientSecret: CLIENT_SECRET };
  const login = [
    { ...corp, label: 'Corp <i>&</i>' },
    { ...corp, name: 'wrong', clientSecret: 'not-the-secret' },
    { ...corp, name: 'silent', issuer: silent.origin, userPrefix: 'other:' },
    { ...corp, name: 'broken', issuer: broken.origin, userPrefix: 'broken:' },
  ];
  const jwt = [{ issuer: oidc.issuer, audience: base, jwksFile: 'jwks.json', userPrefix: '', groupPrefix: 'corp/' }];
  const config = { publicUrl: base, store: { path }, admins: ['group:corp/dev'], auth: { jwt, login } };
  const replicas = [];
  for (const _ of [0, 1]) replicas.push(await startPostern({ upstream: upstream.url, config }));
  origins.push(...replicas.map(localOf));
  return {
    base,
    origins,
    replicas,
    upstream,
    token: (claims: object) => replicas[0].token({ iss: oidc.issuer, aud: base, ...claims }),
    async close() {
      await Promise.all(replicas.map((replica) => replica.stop()));
      await Promise.all([front, oidc, silent, broken, upstream].map((server) => server.close()));
      rmSync(path, { recursive: true });
    },
  };
}

export type Site = Awaited<ReturnType<typeof startSite>>;

/** A fetch that keeps cookies and follows no redirect. */
export function visitor({ base }: Site) {
  const jar = new Map<string, string>();
  const cookie = () => [...jar].map((pair) => pair.join('=')).join('; ');
  const go = async (url: string | URL, { method = 'GET', headers = {} } = {}) => {
    const whole = String(url).startsWith('/') ? base + url : url;
    const answer = await fetch(whole, { method, redirect: 'manual', headers: { cookie: cookie(), ...headers } });
    for (const line of answer.headers.getSetCookie()) {
      const [name, value] = line.split(/[=;]/);
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    return answer;
  };
  /** Returns the callback URL, unvisited. */
  const begin = async (account = 'alice', path = '/login/corp') =>
    signIn(String((await go(path)).headers.get('location')), account);
  return { jar, cookie, go, begin, signIn: async (account?: string, path?: string) => go(await begin(account, path)) };
}
