import fc from 'fast-check';
import { expect, test } from 'vitest';
import { urlParts } from '../../src/policy/cel/network.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { asking, requiring, SEEDED } from './support.js';

const outcome = (when, u) => asking(requiring({ when })).call('t', { u }).reason;

test.each([
  ['HTTPS://Docs.Example.com', 'https docs.example.com 443 /'],
  ['http://example.com.:08080/a%20b/%61?x=/../#y', 'http example.com 8080 /a b/a'],
  ['https://example.com?@other.example', 'https example.com 443 /'],
  ['ws://[0:0::1]/', 'ws ::1 80 /'],
  ['redis://10.0.0.1', 'redis 10.0.0.1 0 /'],
  ['file:///srv/a', 'file  0 /srv/a'],
])('url(%j)', (url, parts) => {
  const when = `cel.bind(u, url(args.u), u.scheme + " " + u.host + " " + string(u.port) + " " + u.path == "${parts}")`;
  expect(outcome(when, url)).toBe('default');
});

test.each([
  ...[
    'https://a.example\\@b.example/',
    'https://a.example@b.example/',
    'https://a.example\\.b.example',
    'https:a.example',
  ],
  ...[
    'https:///a.example',
    '//a.example',
    'a.example/x',
    ' https://a.example',
    'https://a.exa\tmple',
    'https://%61.example',
  ],
  ...[
    'https://straße.example',
    'https://a。example',
    'https://\u212a.example',
    'http://0x7f.1',
    'http://2130706433',
    'http://010.0.0.1',
  ],
  ...[
    'http://127.0.0.1.',
    'http://a..example',
    'http://a.example:99999',
    'http://a.example:80:81',
    'http://[::1%25lo]',
    'javascript:1',
    7,
  ],
])('url(%j) is an error', (url) => {
  expect(outcome('url(args.u).host != ""', url)).toBe('condition_error');
});

test.each(['/a/../b', '/a/%2E%2e/b', '/a/..;/b', '/./b', '//b', '/a%2fb', '/%252e', '/%00', '/%ff'])(
  'the path %j is an error only where it is read',
  (path) => {
    expect(outcome('url(args.u).path != ""', `https://a.example${path}`)).toBe('condition_error');
    expect(outcome('url(args.u).host == "a.example"', `https://a.example${path}`)).toBe('default');
  },
);

test("a URL that is accepted has one host by the WHATWG parser and by RFC 3986's own expression", () => {
  const piece = fc.constantFrom(
    'a',
    'B',
    '1',
    '0x1',
    '.',
    '.',
    '@',
    ':',
    '/',
    '\\',
    '?',
    '#',
    '%2e',
    '\t',
    '。',
    '[',
    ']',
  );
  let accepted = 0;
  const check = (pieces) => {
    const text = `https://${pieces.join('')}`;
    let host;
    try {
      host = urlParts(text).host;
    } catch {
      return;
    }
    accepted++;
    const authority = /^[^:/?#]+:\/\/([^/?#]*)/.exec(text)[1];
    const hosts = [new URL(text).hostname, authority.replace(/^.*@|:\d*$/g, '').toLowerCase()];
    expect(hosts.map((one) => one.replace(/\.$/, ''))).toEqual([host, host]);
  };
  fc.assert(fc.property(fc.array(piece, { maxLength: 6 }), check), { ...SEEDED, numRuns: 3000 });
  expect(accepted).toBeGreaterThan(50);
});

test.each([
  ['10.1.2.3', '10.0.0.0/8', 'default'],
  ['11.0.0.0', '10.0.0.0/8', 'condition'],
  ['::ffff:a01:203', '10.0.0.0/8', 'default'],
  ['fd00::1', 'fc00::/7', 'default'],
  ['fd00::1', '10.0.0.0/8', 'condition'],
  ['010.1.2.3', '10.0.0.0/8', 'condition_error'],
  ['db.example', '10.0.0.0/8', 'condition_error'],
  ['fe80::1%lo', 'fe80::/10', 'condition_error'],
])('inCidr(%j, %j)', (address, range, reason) => {
  expect(outcome(`inCidr(args.u, "${range}")`, address)).toBe(reason);
});

test.each(['inCidr(args.u, "10.0.0.0")', 'inCidr(args.u, "10.0.0.0/33")', 'url(args.u).hostname == "a"'])(
  '%s does not load',
  (when) => {
    expect(() => compilePolicy(requiring({ when }))).toThrow(/10\.0\.0\.0|hostname/);
  },
);
