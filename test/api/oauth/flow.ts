import { createHash, randomBytes } from 'node:crypto';
import type { Json } from '../../support/json.js';
import { signIn } from '../../support/oidc.js';
import { call } from '../../support/rig.js';
import { post } from '../../support/rpc.js';
import type { Site } from './site.js';

export const REDIRECT = 'http://127.0.0.1:49152/callback';

/** A browser without a window. It visits only the site and its provider, and stops before any other address. */
export function browserOf({ base, idp }: Pick<Site, 'base' | 'idp'>, account = 'alice') {
  const jar = new Map<string, string>();
  const cookie = () => [...jar].map((pair) => pair.join('=')).join('; ');
  const send = async (url: string, { headers, ...init }: Json = {}) => {
    const answer = await fetch(url, { ...init, redirect: 'manual', headers: { cookie: cookie(), ...headers } });
    for (const line of answer.headers.getSetCookie()) {
      const [name, value] = line.split(/[=;]/);
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    return answer;
  };
  const go = async (start: string | URL, init?: object) => {
    let url = String(start);
    for (let answer = await send(url, init); ; answer = await send(url)) {
      const [text, location] = [await answer.text(), answer.headers.get('location')];
      const { status, headers } = answer;
      if (!location) return { url, status, headers, text, back: undefined };
      url = location.startsWith(idp.issuer) ? String(await signIn(location, account)) : location;
      if (!url.startsWith(`${base}/`)) return { url, status, headers, text, back: new URL(url).searchParams };
    }
  };
  const decide = (page: { url: string }, decision = 'allow', headers = {}) =>
    go(page.url, { method: 'POST', body: new URLSearchParams({ decision }), headers });
  const allow = async (url: string | URL) => {
    const page = await go(url);
    if (page.status !== 200) throw new Error(`No consent page, but ${page.status} at ${page.url}: ${page.text}`);
    return decide(page);
  };
  return { jar, go, send, decide, allow };
}

const answerOf = async (reply: Response) => {
  const text = await reply.text();
  return { status: reply.status, ...(text && JSON.parse(text)) };
};
const formOf = (values: object) =>
  new URLSearchParams(Object.entries(values).filter(([, value]) => value !== undefined));

export async function register({ base }: Site, metadata: object = {}) {
  const defaults = {
    client_name: 'Notes',
    redirect_uris: [REDIRECT],
    token_endpoint_auth_method: 'none',
    grant_types: ['authorization_code', 'refresh_token'],
  };
  const body = JSON.stringify({ ...defaults, ...metadata });
  return answerOf(
    await fetch(`${base}/oauth/register`, { method: 'POST', body, headers: { 'content-type': 'application/json' } }),
  );
}

/** A client that takes each step by hand. */
export async function appOf(site: Site, metadata: Json = {}) {
  const client_id = metadata.client_id ?? (await register(site, metadata)).client_id;
  const code_verifier = randomBytes(32).toString('base64url');
  const code_challenge = createHash('sha256').update(code_verifier).digest('base64url');
  const postTo = async (endpoint: string, values: object) =>
    answerOf(await fetch(`${site.base}/oauth/${endpoint}`, { method: 'POST', body: formOf({ client_id, ...values }) }));
  const common = { client_id, redirect_uri: REDIRECT, resource: site.url };
  const app = {
    client_id,
    url: (more: object = {}) =>
      `${site.base}/oauth/authorize?${formOf({ ...common, response_type: 'code', state: 's1', code_challenge, code_challenge_method: 'S256', ...more })}`,
    redeem: (code: unknown, more: object = {}) =>
      postTo('token', { ...common, grant_type: 'authorization_code', code, code_verifier, ...more }),
    refresh: ({ refresh_token }: Json, more: object = {}) =>
      postTo('token', { grant_type: 'refresh_token', refresh_token, ...more }),
    revoke: (token: string) => postTo('revoke', { token }),
    code: async (more: object = {}, browser = browserOf(site)) =>
      (await browser.allow(app.url(more))).back?.get('code'),
    connect: async (more: object = {}, browser = browserOf(site)) => app.redeem(await app.code(more, browser)),
  };
  return app;
}

export const callWith = (url: string, { access_token }: Json, tool = 'echo') =>
  post(url, call(tool), { token: access_token });

/** Of one call at each replica. */
export async function statuses(site: Site, tokens: Json, tool?: string) {
  const seen = new Set<number>();
  for (const _ of site.replicas) seen.add((await callWith(site.url, tokens, tool)).status);
  return [...seen];
}
