import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { CLI, NODE } from '../../support/postern.js';
import { eventually, SSE } from '../../support/rig.js';
import { appOf, browserOf, callWith, register, statuses } from './flow.js';
import { type Site, type SiteOptions, startSite } from './site.js';

let site: Site;
beforeAll(async () => {
  site = await startSite();
});
afterAll(() => site.close());

const postern = (...args: string[]) => promisify(execFile)(NODE, [CLI, ...args], { cwd: site.replicas[0].dir });
const refused = (tokens: object, at = site) =>
  eventually(async () => expect(await statuses(at, tokens)).toEqual([401]));
const INVALID = { status: 400, error: 'invalid_grant' };

/** Postern and the provider run in this process, so both see the later time. */
function later(ms: number) {
  const { now } = Date;
  const spy = vi.spyOn(Date, 'now');
  const earlier = spy.getMockImplementation() ?? now;
  spy.mockImplementation(() => earlier() + ms);
  onTestFinished(() => spy.mockRestore());
}

async function connected(account: string, more: object = {}, at = site) {
  const [app, browser] = [await appOf(at), browserOf(at, account)];
  return { app, browser, tokens: await app.connect(more, browser) };
}

async function ownSite(options: SiteOptions) {
  const own = await startSite({ replicas: 1, ...options });
  onTestFinished(own.close);
  return own;
}

describe('refresh tokens', () => {
  test('rotate; two windows may use one at once; a use after the grace ends the grant', async () => {
    const { app, tokens } = await connected('ruth');
    const windows = await Promise.all([1, 2, 3].map(() => app.refresh(tokens)));
    expect(new Set([tokens, ...windows].map(({ refresh_token }) => refresh_token)).size).toBe(4);
    later(31_000);
    const next = [];
    for (const window of windows) next.push(await app.refresh(window));
    for (const each of next) expect(await statuses(site, each)).toEqual([200]);

    expect(await app.refresh(tokens)).toMatchObject(INVALID);
    await refused(next[0]);
    expect(await app.refresh(next[1])).toMatchObject(INVALID);
    expect(site.audit().some(({ change }) => change?.note === 'a refresh token was reused')).toBe(true);
  });

  test("one made up from the grant's id, or shown by another client, ends nothing", async () => {
    const { app, tokens } = await connected('rita');
    const madeUp = tokens.refresh_token.replace(/~[\w-]{43}~/, `~${'A'.repeat(43)}~`);
    expect(await app.refresh({ refresh_token: madeUp })).toMatchObject(INVALID);
    const other = await appOf(site);
    expect(await other.refresh(tokens)).toMatchObject(INVALID);
    await other.revoke(tokens.refresh_token);
    expect((await app.refresh(tokens)).status).toBe(200);
  });

  test('expire, as access tokens do', async () => {
    const own = await ownSite({ oauth: { accessTokenLifetime: '1m', refreshTokenLifetime: '5m' }, config: {} });
    const { app, tokens } = await connected('alice', {}, own);
    expect(await statuses(own, tokens)).toEqual([200]);
    later(4 * 60_000);
    await refused(tokens, own);
    const second = await app.refresh(tokens);
    later(4 * 60_000);
    const third = await app.refresh(second);
    expect(third.status).toBe(200);
    later(6 * 60_000);
    expect(await app.refresh(third)).toMatchObject(INVALID);
  });
});

describe('at a refresh the provider is asked again', () => {
  test('so a person who has moved loses groups and scopes', async () => {
    site.people.mona = { groups: ['editors'] };
    const { app, tokens } = await connected('mona', { scope: 'files:read files:write' });
    expect((await callWith(site.url, tokens, 'report')).json.result).toBeDefined();
    site.people.mona = { groups: ['interns'] };
    const moved = await app.refresh(tokens);
    expect(moved.scope).toBe('files:read');
    const received = site.upstream.received.length;
    expect(await statuses(site, moved, 'write')).toEqual([403]);
    expect((await callWith(site.url, moved, 'report')).json.error.code).toBe(403);
    expect(site.upstream.received).toHaveLength(received);
  });

  test('so a disabled person loses every app, and their cookie cannot connect another', async () => {
    const [first, second] = [await connected('dave'), await connected('dave')];
    expect(await statuses(site, second.tokens)).toEqual([200]);
    site.people.dave = { disabled: true };
    expect(await first.app.refresh(first.tokens)).toMatchObject(INVALID);
    await refused(second.tokens);
    const toConsent = await first.browser.send(first.app.url());
    const consent = await first.browser.send(String(toConsent.headers.get('location')));
    expect(consent.headers.get('location')).toContain(`${site.base}/login/corp?`);
  });

  test("by one replica at a time, so that the provider's own rotation holds", async () => {
    const all = [await connected('olga'), await connected('olga'), await connected('olga')];
    for (const _round of [1, 2]) {
      for (const [at, tokens] of (await Promise.all(all.map(({ app, tokens }) => app.refresh(tokens)))).entries()) {
        expect(tokens.status).toBe(200);
        all[at].tokens = tokens;
      }
    }
  });

  test('an outage of the provider or the store is a 503 that costs no grant', async () => {
    const own = await ownSite({});
    const { app, tokens } = await connected('alice', {}, own);
    expect(await statuses(own, tokens)).toEqual([200]);
    await own.idp.close();
    expect(await app.refresh(tokens)).toMatchObject({ status: 503, error: 'temporarily_unavailable' });
    later(60_000);
    expect((await app.refresh(tokens)).status).toBe(503);
    await eventually(async () => expect(await statuses(own, tokens)).toEqual([200]));
    await own.redis?.kill();
    expect(await app.refresh(tokens)).toMatchObject({ status: 503, error: 'temporarily_unavailable' });
  });

  test('where it gives no refresh token, the grant ends with sessionLifetime', async () => {
    const own = await ownSite({ login: { sessionLifetime: '20m' }, provider: { issueRefreshToken: () => false } });
    const { app, tokens } = await connected('alice', {}, own);
    later(10 * 60_000);
    const last = await app.refresh(tokens);
    expect(last.expires_in).toBeGreaterThan(500);
    expect(last.expires_in).toBeLessThanOrEqual(600);
    later(10 * 60_000);
    await refused(last, own);
    expect(await app.refresh(last)).toMatchObject(INVALID);
  });

  test('as it does where a refresh there says nothing of the person', async () => {
    const own = await ownSite({ login: { sessionLifetime: '20m', userinfo: false } });
    const { app, tokens } = await connected('alice', {}, own);
    own.idp.provider.on('grant.success', (ctx) => Reflect.deleteProperty(Object(ctx.body), 'id_token'));
    later(10 * 60_000);
    const last = await app.refresh(tokens);
    expect(await statuses(own, last)).toEqual([200]);
    expect(last.expires_in).toBeLessThanOrEqual(600);
    later(10 * 60_000);
    expect(await app.refresh(last)).toMatchObject(INVALID);
  });
});

describe('a grant ends on every replica', () => {
  test.for(['access_token', 'refresh_token'])('when its client revokes the %s', async (kind) => {
    const { app, tokens } = await connected('vera');
    expect(await statuses(site, tokens)).toEqual([200]);
    expect((await app.revoke(tokens[kind])).status).toBe(200);
    await refused(tokens);
    expect(await app.refresh(tokens)).toMatchObject(INVALID);
  });

  test('when its person disconnects it, with its open stream; nobody else can', async () => {
    const { app, browser, tokens } = await connected('dora');
    const stranger = await connected('root');
    const apps = async (who = browser) => (await (await who.send(`${site.base}/admin/apps`)).json()).apps;
    const [listed, ...others] = await apps();
    expect([listed, others]).toMatchObject([{ client: app.client_id, name: 'Notes', server: 'mcp' }, []]);
    const disconnect = (who: typeof browser) => who.send(`${site.base}/admin/apps/${listed.id}`, { method: 'DELETE' });
    expect((await disconnect(stranger.browser)).status).toBe(404);

    site.upstream.respondWith((_req, res) => res.writeHead(200, SSE).write(': open\n\n'));
    const stream = await fetch(site.url, {
      headers: { authorization: `Bearer ${tokens.access_token}`, accept: 'text/event-stream' },
    });
    site.upstream.respondWith();
    expect(stream.status).toBe(200);
    expect((await disconnect(browser)).status).toBe(200);
    await stream.text();
    await refused(tokens);
    expect(await app.refresh(tokens)).toMatchObject(INVALID);
    expect(await apps()).toEqual([]);
  });

  test.for(['user', 'client'])(
    'when `postern revoke` names its %s, and unrevoke does not bring it back',
    async (kind) => {
      const [{ app, tokens }, bystander] = [await connected(`uma-${kind}`), await connected('bystander')];
      expect(await statuses(site, tokens)).toEqual([200]);
      const subject = `${kind}:${kind === 'user' ? 'uma-user' : app.client_id}`;
      await postern('revoke', subject);
      await postern('unrevoke', subject);
      await refused(tokens);
      expect(await app.refresh(tokens)).toMatchObject(INVALID);
      expect((await bystander.app.refresh(bystander.tokens)).status).toBe(200);
    },
  );
});

test('a backup holds the grants, versioned and expiring, and no token or secret', async () => {
  const issued: string[] = [];
  site.idp.provider.on('refresh_token.saved', ({ jti }) => issued.push(jti));
  const { client_secret } = await register(site, { token_endpoint_auth_method: 'client_secret_basic' });
  const { app, tokens } = await connected('bea');
  await postern('store', 'export', 'backup.jsonl');
  const text = readFileSync(join(site.replicas[0].dir, 'backup.jsonl'), 'utf8');
  expect(issued).toHaveLength(1);
  for (const secret of [
    ...issued,
    client_secret,
    tokens.access_token.split('~')[2],
    tokens.refresh_token.split('~')[2],
  ]) {
    expect(text).not.toContain(secret);
  }
  const rows = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ table, key }) => table === 'oauth' && key !== 'count/clients');
  expect(new Set(rows.map(({ key }) => key.split('/')[0]))).toEqual(new Set(['account', 'client', 'ended', 'grant']));
  for (const { value } of rows) expect(JSON.parse(value)).toMatchObject({ v: 1, expiresAt: expect.any(Number) });

  const { client_id } = await register(site);
  await postern('store', 'import', 'backup.jsonl', '--replace');
  await eventually(async () => expect((await app.refresh(tokens)).status).toBe(200));
  expect((await browserOf(site).go(app.url({ client_id }))).text).toContain('invalid_client');
});

test('registrations are bounded in rate and number, and those never used make way', async () => {
  const own = await ownSite({ oauth: { maxClients: 2, registrationsPerMinute: 5 } });
  const { app: used, tokens } = await connected('alice', {}, own);
  const unused = await appOf(own);
  expect(await register(own)).toMatchObject({
    status: 429,
    error_description: expect.stringContaining('Too many clients'),
  });
  later(11 * 60_000);
  await eventually(async () => expect((await used.refresh(tokens)).status).toBe(200));
  expect((await register(own)).status).toBe(201);
  expect((await browserOf(own).go(unused.url())).text).toContain('invalid_client');
  await register(own);
  expect(await register(own)).toMatchObject({
    status: 429,
    error_description: expect.stringContaining('within a minute'),
  });
});
