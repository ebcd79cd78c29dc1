import { request } from 'node:http';
import { afterAll, describe, expect, test } from 'vitest';
import { listen } from '../support/listen.js';
import { startOidc } from '../support/oidc.js';
import { send } from '../support/rpc.js';
import { consoleRig, watchedPage } from './support.js';

describe('without auth.login', () => {
  const rig = consoleRig();

  test('the files come with a strict policy, and nothing else is served', async () => {
    for (const file of ['', 'main.js', 'main.css', 'icon.svg']) {
      const { status, headers } = await send(rig.at(`/console/${file}`));
      expect(status).toBe(200);
      expect(headers['x-content-type-options']).toBe('nosniff');
      const policy = String(headers['content-security-policy']);
      expect(policy.split('; ')).toEqual(
        expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"]),
      );
      expect(policy).not.toMatch(/unsafe|\*|:/);
    }
    expect((await send(rig.at('/console/other.js'))).status).toBe(404);
    expect(await send(rig.at('/console/'), { body: {} })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD' },
    });
  });

  test('signed out, it says what to do and offers no link that leads nowhere', async () => {
    const page = await rig.open();
    await page.getByText('has no sign-in page').waitFor();
    expect(await page.getByRole('link').allInnerTexts()).toEqual(['Postern']);
    await rig.inspect(page, 'signed-out');
  });

  test.for(['#/nowhere', '#/decisions'])('%s is no page for a plain user, and leads home by keyboard', async (hash) => {
    const page = await rig.open({ sub: 'bob', name: '<b>Bob</b>' }, hash);
    await page.getByRole('heading', { name: 'No such page' }).waitFor();
    expect(await page.getByRole('banner').innerText()).toContain('<b>Bob</b>');
    expect(await page.getByRole('navigation').getByRole('link').allInnerTexts()).toEqual([
      'Home',
      'Approvals',
      'Visibility',
    ]);
    await rig.inspect(page, 'no-such-page');
    await page.getByRole('main').getByRole('link', { name: 'home' }).press('Enter');
    await page.locator('main:focus').waitFor();
    expect(await page.locator('[aria-current=page]').innerText()).toBe('Home');
  });
});

describe('with auth.login, behind an ingress that strips a path', async () => {
  const PREFIX = '/tools/postern';
  const outside: string[] = [];
  const ingress = await listen((req, res) => {
    if (!req.url.startsWith(`${PREFIX}/`)) {
      outside.push(req.url);
      return void res.writeHead(404).end();
    }
    const local = String(rig.postern.logs().find(({ msg }) => msg === 'listening').local);
    const options = { method: req.method, headers: req.headers, path: req.url.slice(PREFIX.length) };
    const onward = request(local, options, (reply) => reply.pipe(res.writeHead(reply.statusCode, reply.headers)));
    req.pipe(onward.on('error', () => res.destroy()));
  });
  const publicUrl = ingress.origin + PREFIX;
  const secret = 'a-secret-of-the-console-test';
  const oidc = await startOidc({
    clients: [{ client_id: 'postern', client_secret: secret, redirect_uris: [`${publicUrl}/login/idp/callback`] }],
  });
  const login = [{ name: 'idp', issuer: oidc.issuer, clientId: 'postern', clientSecret: secret }];
  const jwt = [{ issuer: oidc.issuer }];
  const rig = consoleRig({ config: { publicUrl, auth: { jwt, login, cookies: [] } } });
  afterAll(() => Promise.all([ingress.close(), oidc.close()]));

  test('signing in returns to the page that was asked for', async () => {
    const page = await rig.browser.newPage();
    await page.goto(`${publicUrl}/console#/revocations`);
    await page.getByRole('link', { name: 'Sign in' }).click();
    await page.getByRole('link', { name: /Continue with/ }).click();
    await page.locator('[name=login]').fill('root');
    await page.locator('[name=password]').fill('any');
    await page.getByRole('button').click();
    await page.getByRole('button', { name: 'Continue' }).click();
    await page.getByRole('link', { name: 'Sign out' }).waitFor();
    expect(page.url()).toBe(`${publicUrl}/console/#/revocations`);

    // The provider's own pages break their policy, so only this page is watched.
    const watched = await watchedPage(rig.browser, ingress.origin);
    await watched.context().addCookies(await page.context().cookies());
    await page.close();
    outside.length = 0;
    await watched.goto(`${publicUrl}/console/`);
    await watched.getByText(`${publicUrl}/mcp`).waitFor();
    expect(await watched.getByRole('link', { name: 'Sign out' }).getAttribute('href')).toBe(`${publicUrl}/logout`);
    expect(outside).toEqual([]);

    const headers = { origin: ingress.origin };
    await watched.request.put(`${publicUrl}/admin/revocations/user:root`, { headers, data: {} });
    await watched.reload();
    await watched.getByText('Ask an admin').waitFor();
    await watched.getByRole('link', { name: 'Sign out' }).click();
    await watched.getByRole('button', { name: 'Sign out' }).click();
    await watched.getByRole('heading', { name: 'Signed out' }).waitFor();
  });
});
