import { expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/listen.js';
import { AUDIENCE, ISSUER } from '../support/postern.js';
import { call, eventually, ownRig } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { createSigner } from '../support/tokens.js';
import { startForwardProxy } from './forward-proxy.js';

/** Only the test's proxy can reach this name. */
const remote = (url: string) => url.replace('127.0.0.1', 'remote.invalid');
const NO_PROXIES = { https_proxy: '', http_proxy: '', no_proxy: '', HTTPS_PROXY: '', HTTP_PROXY: '', NO_PROXY: '' };

async function startProvider() {
  const { jwks, token } = createSigner();
  const provider = await listen((_req, res) => res.end(JSON.stringify(jwks)));
  onTestFinished(provider.close);
  const auth = { jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksUrl: provider.origin }] };
  return { ...provider, auth, token: token(), host: new URL(provider.origin).host };
}

test('keys, an upstream, its probe and a route go through the proxy, but not an upstream on loopback', async () => {
  const proxy = await startForwardProxy('me:hunter2');
  const { auth, token, host } = await startProvider();
  const rig = await ownRig((url) => ({
    config: {
      egressProxy: proxy.as('me:hunter2'),
      logLevel: 'debug',
      auth,
      servers: [
        { name: 'near', url, policy: 'policy.yaml' },
        { name: 'far', path: '/far', url: remote(url), policy: 'policy.yaml' },
      ],
      routes: [{ path: '/api', url: remote(new URL('/api', url).href), who: ['authenticated'] }],
    },
  }));
  expect((await rig.post(call('echo'), { token })).json).toHaveProperty('result');
  expect(proxy.tunnels).toEqual([host]);
  for (const path of ['/far', '/api']) {
    proxy.tunnels.length = 0;
    expect((await send(rig.at(path), { token, body: call('echo') })).json).toHaveProperty('result');
    expect(proxy.tunnels).toEqual([new URL(remote(rig.upstream.url)).host]);
  }
  proxy.tunnels.length = 0;
  expect((await rig.ops('/readyz')).status).toBe(200);
  expect(proxy.tunnels).toHaveLength(1);
  expect(JSON.stringify([rig.postern.logs(), rig.upstream.received.map(({ headers }) => headers)])).not.toMatch(
    /hunter2|proxy-authorization/,
  );
});

test.each([
  ['', 1],
  ['127.0.0.0/8', 0],
])('`env` with NO_PROXY=%s makes %i tunnels', async (NO_PROXY, count) => {
  const proxy = await startForwardProxy();
  const { auth, token } = await startProvider();
  const env = { ...NO_PROXIES, HTTP_PROXY: proxy.url, NO_PROXY };
  const rig = await ownRig({ config: { egressProxy: 'env', auth }, env });
  expect((await rig.post(call('echo'), { token })).status).toBe(200);
  expect(proxy.tunnels).toHaveLength(count);
});

test('without the key, HTTPS_PROXY is not used, and the log of the 503 says so', async () => {
  const proxy = await startForwardProxy();
  const { auth, token, close } = await startProvider();
  await close();
  const rig = await ownRig({ config: { auth }, env: { ...NO_PROXIES, HTTPS_PROXY: proxy.as('me:hunter2') } });
  const { status, headers } = await rig.post(call('echo'), { token });
  expect(status).toBe(503);
  const line = () => rig.postern.logs().find(({ requestId }) => requestId === headers['x-request-id']);
  await eventually(() => expect(JSON.stringify(line())).toContain('egressProxy'));
  expect(JSON.stringify(rig.postern.logs())).not.toContain('hunter2');
  expect(proxy.tunnels).toEqual([]);
});
