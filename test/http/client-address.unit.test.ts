import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TrustedProxies } from '../../src/http/client-address.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { RequestHeaders } from '../../src/upstream/headers/request-headers.js';

const proxies = new TrustedProxies(['10.0.0.0/8', 'fd00::/8']);

test.each([
  ['10.0.0.1', undefined, '10.0.0.1'],
  ['192.0.2.1', '1.1.1.1', '192.0.2.1'],
  ['::ffff:10.0.0.1', '1.1.1.1, 2.2.2.2', '2.2.2.2'],
  ['fd00::1', '[2001:db8::1]:443, 10.9.9.9', '2001:db8::1'],
  ['10.0.0.1', '10.0.0.3,10.0.0.2', '10.0.0.3'],
  ['10.0.0.1', '1.1.1.1, unknown, 10.0.0.2', '10.0.0.2'],
  ['10.0.0.1', '1.1.1.1,', '10.0.0.1'],
  ['10.0.0.1', 'fe80::1%"text', '10.0.0.1'],
])('the peer %s with X-Forwarded-For %s is %s', (peer, forwardedFor, client) => {
  expect(proxies.clientAddress(peer, forwardedFor)).toBe(client);
});

test('nothing that a client writes before the entry of a trusted proxy changes its address', () => {
  const written = fc.array(fc.oneof(fc.string(), fc.ipV4(), fc.ipV6(), fc.constant('10.0.0.5')), { maxLength: 40 });
  const property = fc.property(written, (hops) => {
    expect(proxies.clientAddress('10.0.0.1', [...hops, '203.0.113.9'].join(','))).toBe('203.0.113.9');
  });
  fc.assert(property, { seed: 1 });
});

test.each([
  ['https://up.test/', 'http', false],
  ['https://up.test/', 'HTTP', false],
  ['https://up.test/', 'https, http', false],
  ['https://up.test/', 'https', true],
  ['http://up.test/', 'http', true],
])('towards %s, X-Forwarded-Proto: %s passes: %s', (url, proto, passes) => {
  const headers = new RequestHeaders({ url: new URL(url), headers: {}, forwardToken: false }, {});
  const exchange = { req: { headers: { 'x-forwarded-proto': proto } }, requestId: 'id' };
  expect(headers.build(exchange, ANONYMOUS).includes('x-forwarded-proto')).toBe(passes);
});
