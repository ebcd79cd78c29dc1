import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from '../../support/browser.js';
import { call, eventually } from '../../support/rig.js';
import { post, send } from '../../support/rpc.js';
import { ACCOUNTS, CLIENT_SECRET, type Site, startSite, visitor } from './site.js';

let site: Site;
beforeAll(async () => {
  site = await startSite();
}, 60_000);
afterAll(() => site?.close());

test('Chromium signs in, calls by the cookie, and signs out on every replica', { timeout: 90_000 }, async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const signIn = async (account: string) => {
    const page = await (await browser.newContext()).newPage();
    await page.goto(`${site.base}/login`);
    // The style passes the page's own CSP.
    expect(await page.evaluate('getComputedStyle(document.body).display')).toBe('grid');
    await page.getByRole('link', { name: 'Continue with Corp <i>&</i>' }).click();
    await page.fill('[name=login]', account);
    await page.fill('[name=password]', 'any');
    await page.getByRole('button', { name: 'Sign-in' }).click();
    await page.getByRole('button', { name: 'Continue' }).click();
    await page.getByRole('heading', { name: 'Signed in' }).waitFor();
    const greeting = await page.textContent('p');
    // The sign-in pages' CSP allows no fetch, so calls are made from another page of the origin.
    await page.goto(`${site.base}/admin/me`);
    return { page, greeting };
  };
  const me = () => fetch('me').then((answer) => answer.json());

  const { page: many } = await signIn('many');
  expect(await many.evaluate(me)).toMatchObject({ groups: ACCOUNTS.many.groups.map((group) => `corp/${group}`) });
  expect((await many.context().cookies()).filter(({ name }) => name.startsWith('postern'))).toHaveLength(4);

  const { page, greeting } = await signIn('alice');
  expect(greeting).toContain('Alice <b>Ångström</b> (alice@example.test)');
  const byToken = await send(`${site.origins[0]}/admin/me`, { token: site.token({ sub: 'alice', ...ACCOUNTS.alice }) });
  expect(byToken.json).toMatchObject({ id: 'alice', groups: ['corp/dev'], admin: true });
  expect(await page.evaluate(me)).toEqual({ ...byToken.json, auth: 'login', scopes: ['openid', 'profile', 'email'] });
  const statusOf = (path: string, method: string, body: object) =>
    page.evaluate(([url, init]) => fetch(url, init).then(({ status }) => status), [
      path,
      { method, body: JSON.stringify(body), headers: { 'content-type': 'application/json' } },
    ] as const);
  expect(await statusOf('../mcp', 'POST', call('echo'))).toBe(200);
  expect(site.upstream.received.at(-1)?.headers).toMatchObject({ 'x-forwarded-user': 'alice' });
  expect(JSON.stringify(site.upstream.received.at(-1)?.headers)).not.toContain('postern_login');
  expect(await statusOf('../permissions/servers/test', 'PUT', { public: true })).toBe(200);

  const own = async () => (await page.context().cookies()).filter(({ name }) => name.startsWith('postern'));
  const [copy] = await own();
  expect(copy).toMatchObject({ httpOnly: true, sameSite: 'Lax' });
  const byCopy = (origin: string) =>
    post(`${origin}/mcp`, call('echo'), { headers: { cookie: `${copy.name}=${copy.value}` } });
  await page.goto(`${site.base}/logout`);
  for (const origin of site.origins) expect((await byCopy(origin)).status).toBe(200);
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByRole('heading', { name: 'Signed out' }).waitFor();
  expect(await own()).toEqual([]);
  for (const origin of site.origins) await eventually(async () => expect((await byCopy(origin)).status).toBe(401));
  const before = site.upstream.received.length;
  for (const origin of site.origins) await byCopy(origin);
  expect(site.upstream.received).toHaveLength(before);
});

test('two tabs finish, each on either replica and at its own address; a foreign address is dropped', async () => {
  const { go, begin } = visitor(site);
  const tabs = [await begin('bob', '/login/corp?return=/gate/a?b'), await begin('bob', '/login/corp?return=//x.test')];
  const went = [];
  for (const tab of tabs) went.push((await go(tab.href.replace(site.base, site.origins[0]))).headers.get('location'));
  expect(went).toEqual([`${site.base}/a?b`, `${site.base}/login`]);
});

test('abandoned sign-ins do not pile up', async () => {
  const { go, jar } = visitor(site);
  for (let tab = 0; tab < 8; tab++) await go('/login/corp');
  expect(jar.size).toBe(5);
});

test('a callback counts only in its browser, at its provider, with its state, and once', async () => {
  const { go, begin, cookie } = visitor(site);
  const back = await begin();
  const kept = { headers: { cookie: cookie() } };
  expect((await visitor(site).go(back)).status).toBe(400);
  expect((await go(back.href.replace('/corp/', '/wrong/'))).status).toBe(400);
  expect((await go(back.href.replace(/state=[\w-]+/, '$&x'))).status).toBe(400);
  expect((await go(back)).status).toBe(303);
  expect((await go(back, kept)).status).toBe(400);
});

test("a code from another browser's sign-in is refused", async () => {
  const { go, begin, jar } = visitor(site);
  const [own, foreign] = [await begin(), await visitor(site).begin('bob')];
  own.searchParams.set('code', String(foreign.searchParams.get('code')));
  expect((await go(own)).status).toBe(400);
  expect(jar.size).toBe(0);
});

test.for([
  ['huge', 'corp', 403, '2000 groups'],
  ['other:eve', 'corp', 403, 'belongs to another issuer'],
  ['alice', 'wrong', 502, 'could not be used'],
] as const)('%s gets no session from %s', async ([account, provider, status, text]) => {
  const { signIn, jar } = visitor(site);
  const answer = await signIn(account, `/login/${provider}`);
  expect([answer.status, await answer.text(), jar.size]).toEqual([status, expect.stringContaining(text), 0]);
  expect(JSON.stringify(site.replicas.map((replica) => replica.logs()))).not.toMatch(CLIENT_SECRET);
});

test('an absent groups claim is unknown, and an empty one is not', async () => {
  for (const account of ['stranger', 'bob']) {
    const { signIn, go } = visitor(site);
    await signIn(account);
    expect(await (await go('/admin/me')).json()).toMatchObject({ groups: [], groupsUnknown: account === 'stranger' });
  }
});

test.for(['silent', 'broken'])('a %s provider gives 503', { timeout: 20_000 }, async (name) => {
  expect((await visitor(site).go(`/login/${name}`)).status).toBe(503);
});

test('another site cannot sign a person out', async () => {
  const { signIn, go } = visitor(site);
  await signIn();
  for (const headers of [{ origin: 'https://x.test' }, { origin: 'null' }, { 'sec-fetch-site': 'cross-site' }]) {
    expect((await go('/logout', { method: 'POST', headers })).status).toBe(403);
  }
  expect((await go('/admin/me')).status).toBe(200);
});

test('people are found by admins, and by those who may share', async () => {
  const [alice, bob] = [visitor(site), visitor(site)];
  await alice.signIn('alice');
  await bob.signIn('bob');
  const found = async (who: typeof bob, query: string) => {
    const answer = await who.go(`/admin/people?${query}`);
    return answer.ok ? (await answer.json()).people.map(({ id }) => id) : answer.status;
  };
  expect(await found(alice, 'q=MULL')).toEqual(['bob']);
  expect(await found(alice, 'ids=["bob","nobody"]')).toEqual(['bob']);
  expect(await found(alice, 'ids=bob')).toBe(400);
  for (const query of ['q=ali', 'ids=["alice"]', 'q=ali&resource=agent:a']) expect(await found(bob, query)).toBe(403);
  await fetch(`${site.base}/permissions/agents/a`, {
    method: 'PUT',
    headers: { cookie: alice.cookie(), 'content-type': 'application/json' },
    body: JSON.stringify({ updated: [{ principal_type: 'user', principal_id: 'bob', perm_bits: 15 }] }),
  });
  await eventually(async () => expect(await found(bob, 'q=ali&resource=agent:a')).toEqual(['alice']));
  expect(await found(bob, 'q=a&resource=agent:a')).toBe(400);
});
