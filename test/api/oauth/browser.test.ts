import { expect, onTestFinished, test } from 'vitest';
import { inspect } from '../../console/support.js';
import { launchBrowser } from '../../support/browser.js';
import { listen } from '../../support/listen.js';
import { eventually } from '../../support/rig.js';
import { appOf, statuses } from './flow.js';
import { startSite } from './site.js';

test('in Chromium, a flow crosses two replicas and a restart, and the console disconnects the app', {
  timeout: 120_000,
}, async () => {
  const [site, browser] = await Promise.all([startSite({ embedded: true, prefix: '/gate' }), launchBrowser()]);
  // Like many clients' callbacks, it redirects to another origin.
  const done = await listen((_req, res) => res.writeHead(200, { 'content-type': 'text/html' }).end('<h1>Done</h1>'));
  const callback = await listen((req, res) => res.writeHead(302, { location: done.origin + req.url }).end());
  onTestFinished(async () => {
    await browser.close();
    await Promise.all([site, done, callback].map((part) => part.close()));
  });
  const page = await browser.newPage({ reducedMotion: 'reduce' });
  const app = await appOf(site, { client_name: 'Notes <b>Pro</b>' });
  const redirect_uri = `${callback.origin}/callback`;

  await page.goto(app.url({ redirect_uri, scope: 'files:read files:write files:admin' }));
  await page.locator('[name=login]').fill('alice');
  await page.locator('[name=password]').fill('any');
  await page.getByRole('button', { name: 'Sign-in' }).click();
  await page.getByRole('button', { name: 'Continue' }).click();
  await page.getByText('Notes <b>Pro</b>').waitFor();
  // The page's own policy must let its style through.
  expect(await page.evaluate('getComputedStyle(document.querySelector("form")).display')).toBe('flex');
  await inspect(page, 'consent');

  await site.restart();
  await page.getByRole('button', { name: 'Allow' }).click();
  await page.getByRole('heading', { name: 'Done' }).waitFor();
  const first = await app.redeem(new URL(page.url()).searchParams.get('code'), { redirect_uri });
  expect(await statuses(site, first, 'write')).toEqual([200]);
  await site.restart();
  expect(await statuses(site, first, 'write')).toEqual([200]);
  const second = await app.refresh(first);
  expect(await statuses(site, second, 'write')).toEqual([200]);

  await page.goto(`${site.base}/console/`);
  await page.getByLabel('Client').selectOption('Claude Code');
  await page.getByLabel(/^Server(?!s)/).selectOption('other');
  await page.getByText(`claude mcp add --transport http other ${site.base}/other`).waitFor();
  await page.getByLabel('Client').selectOption('VS Code');
  expect(JSON.parse(await page.locator('.paste code').innerText()).servers.other.url).toBe(`${site.base}/other`);
  await inspect(page, 'home-connect');
  await page.getByRole('link', { name: 'Apps' }).click();
  await page.getByRole('heading', { name: 'Notes <b>Pro</b>' }).waitFor();
  await inspect(page, 'apps');
  await page.getByRole('button', { name: 'Disconnect' }).click();
  await page.getByText('No app is connected').waitFor();
  await eventually(async () => expect(await statuses(site, second)).toEqual([401]));
  expect(await app.refresh(second)).toMatchObject({ error: 'invalid_grant' });
});
