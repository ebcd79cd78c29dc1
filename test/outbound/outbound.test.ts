import { once } from 'node:events';
import { createServer, get } from 'node:https';
import { request } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { egressProxySchema } from '../../src/config/schema/egress.js';
import { acceptsConnections, outboundAgent, outboundNodeAgent } from '../../src/outbound/outbound.js';
import { proxyChooser, proxyHint } from '../../src/outbound/proxy-choice.js';
import { listen } from '../support/listen.js';
import { certificate } from '../upstream/certificates.js';
import { startForwardProxy } from './forward-proxy.js';

test.each([
  ['*', 'https://a.test', true],
  ['x.test, A.test', 'https://b.a.test', true],
  ['.a.test', 'https://a.test.', true],
  ['*.a.test', 'https://b.a.test', true],
  ['a.test', 'https://ba.test', false],
  ['a.test:443', 'https://a.test', true],
  ['a.test:8443', 'https://a.test', false],
  ['192.0.2.0/24', 'https://192.0.2.7', true],
  ['192.0.2.0/24', 'https://192.0.3.7', false],
  ['192.0.2.0/99,2.7', 'https://192.0.2.7', false],
  ['::1', 'https://[::1]:8443', true],
  ['[::1]:8443', 'https://[::1]:8443', true],
])('NO_PROXY=%s exempts %s: %s', (NO_PROXY, url, isExempt) => {
  const env = { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY };
  expect(proxyChooser('env', env)(new URL(url))?.href).toBe(isExempt ? undefined : 'http://proxy.test:3128/');
});

test('the environment counts only with `env`, and a bad value is named but not quoted', () => {
  const env = { HTTPS_PROXY: 'socks5://u:hunter2@proxy.test' };
  expect(proxyChooser(undefined, env)(new URL('https://a.test'))).toBeUndefined();
  expect(() => proxyChooser('env', env)).toThrow(/^egressProxy is env, but HTTPS_PROXY is not the URL of [^@]*$/);
  expect([proxyHint(undefined, env), proxyHint('env', env), proxyHint(undefined, {})]).toEqual([
    expect.stringContaining('egressProxy'),
    '',
    '',
  ]);
  expect(egressProxySchema.parse('ENV')).toBe('env');
  expect(egressProxySchema.safeParse('proxy.test:3128').success).toBe(false);
});

test("TLS passes through the tunnel, and the target's certificate is still checked", async () => {
  const proxy = await startForwardProxy('me:p@ss');
  const ca = certificate('ca');
  const server = createServer(certificate('idp', ca, 'DNS:idp.test'), (req, res) => res.end(req.rawHeaders.join()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const { port } = server.address();
  const dispatcher = outboundAgent(proxy.as('me:p%40ss'), { connect: { ca: ca.cert } });
  onTestFinished(() => dispatcher.destroy());

  const { body } = await request(`https://idp.test:${port}`, { dispatcher });
  expect(await body.text()).toBe(`host,idp.test:${port},connection,keep-alive`);
  expect(proxy.tunnels).toEqual([`idp.test:${port}`]);
  await expect(request(`https://other.test:${port}`, { dispatcher })).rejects.toThrow('altnames');
  const url = new URL(`https://idp.test:${port}`);
  const [untrusted] = await once(get(url, { agent: outboundNodeAgent(proxy.as('me:p%40ss'), url) }), 'error');
  expect(untrusted.code).toBe('UNABLE_TO_VERIFY_LEAF_SIGNATURE');
});

test("a proxy's refusal is named, without the password", async () => {
  const proxy = await startForwardProxy('me:right');
  const target = await listen((_req, res) => res.end());
  onTestFinished(target.close);
  const error = await request(target.url, { dispatcher: outboundAgent(proxy.as('me:hunter2')) }).catch((e) => e);
  expect(error.message).toContain('HTTP 407');
  expect(error.stack).not.toContain('hunter2');
  expect(await acceptsConnections(proxy.as('me:hunter2'), new URL(target.url), 5000)).toBe(false);
  expect(await acceptsConnections(proxy.as('me:right'), new URL(target.url), 5000)).toBe(true);
});
