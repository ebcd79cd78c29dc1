import { expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../../support/browser.js';
import { listen } from '../../support/listen.js';
import { AUDIENCE, ISSUER } from '../../support/postern.js';
import { ownRig } from '../../support/rig.js';

const PAGE = `<script>
  const body = '{"jsonrpc":"2.0","id":1,"method":"ping"}';
  fetch('/mcp', { method: 'POST', body, credentials: 'include', headers: { 'content-type': 'application/json' } })
    .then(({ status }) => status, () => 'blocked')
    .then((outcome) => { document.title = outcome; });
</script>`;

it("keeps a route's page from using the viewer's cookie, unless it is trusted", async () => {
  const site = await listen((_req, res) => res.writeHead(200, { 'content-type': 'text/html' }).end(PAGE));
  onTestFinished(site.close);
  const route = { url: site.origin, who: ['authenticated'] };
  const routes = [
    { ...route, path: '/page' },
    { ...route, path: '/trusted', sandbox: false },
  ];
  const cookies = [{ name: 'session', format: 'jwt', issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }];
  const rig = await ownRig({ config: { routes, auth: { cookies } } });
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.context().addCookies([{ name: 'session', value: rig.alice, url: rig.at('/') }]);

  await page.goto(rig.at('/page'));
  await expect.poll(() => page.title(), { timeout: 10_000 }).toBe('blocked');
  expect(rig.upstream.received).toEqual([]);
  await page.goto(rig.at('/trusted'));
  await expect.poll(() => page.title(), { timeout: 10_000 }).toBe('200');
}, 60_000);
