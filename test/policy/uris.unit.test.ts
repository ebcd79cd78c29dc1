import { posix } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { computedReadings, readingsOf } from '../../src/policy/uri/readings.js';
import { metered } from '../../src/policy/work.js';
import { asking, brief, SEEDED } from './support.js';

const denying = (...resources) => asking({ default: 'allow', deny: { resources } });
const allowing = (...resources) => asking({ allow: { resources } });

const SPELLINGS = {
  'demo://resource/doc/a': [
    'demo://resource/doc/x/../a',
    'demo://resource/doc/x/%2E%2e/a',
    'demo://resource/doc/%2e/a',
    'DEMO://resource/doc/a',
    ' demo://resource/doc/a\n',
    'de\tmo://resource/d\toc/a',
    'demo://resource:/doc/a',
    'demo://@resource/doc/a',
    'demo://:@resource/doc/%61',
  ],
  'file:///srv/café': [
    'file://localhost/srv/caf%C3%A9',
    'file:/srv/cafe\u0301',
    'file:////srv//cafe%cc%81',
    'file:srv/café',
  ],
  'file:///C:/a': ['file:///c%3A/a', 'file://C:/a', 'file:///C|/a'],
  'https://bücher.de/': ['HTTPS://BÜCHER.de:443', 'https://xn--bcher-kva.de.:0443/'],
  'http://127.0.0.1/a': ['http://0x7f.1:80/a'],
};

describe.each(Object.entries(SPELLINGS))('%s', (uri, spellings) => {
  test.each(spellings)('is the same as %j, in requests and in patterns', (spelling) => {
    expect(brief(denying(uri).read(spelling))).toBe('deny deny_list');
    expect(brief(denying(spelling).read(uri))).toBe('deny deny_list');
    expect(brief(allowing(uri).read(spelling))).toBe('allow allow_list');
  });
});

describe.each([
  ['x://h/d/a', ['x://H/d/a', 'x://h/d%2Fa', 'x://h/d\\a', 'x://h//d/a', 'x://h/d/%2561', 'x://h%2Fd/a', 'x:///h/d/a']],
  ['x://h/d/a', ['x://h/d/a?q', 'x://h/d/a#f', 'x://h/d/a/', 'x://h/d/a/.', 'x://u@h/d/a', 'x://h:1/d/a']],
  ['file:///d/a', ['file://other/d/a', 'file://d/a', 'file:///d%5Ca', 'file:///d\\a/?q#f']],
  ['file:///d/*', ['file:///d']],
  ['x://h/d/', ['x://h/d']],
  ['x://h/a?k=1', ['x://h/a?k=1#f', 'x://h/a?k%3D1']],
  ['x://h/*.md', ['x://h/a.md?.txt']],
])('near %s', (pattern, spellings) => {
  test.each(spellings)('%j is restricted with it, but not admitted by it', (spelling) => {
    expect(brief(denying(pattern).read(spelling))).toBe('deny deny_list');
    const require = [{ resources: [pattern], who: ['user:bob'] }];
    expect(brief(asking({ default: 'allow', require }).read(spelling))).toBe('deny who');
    expect(brief(allowing(pattern).read(spelling))).toBe('deny default');
  });
});

test.each([
  'file:///docs/..%2Fsecret',
  'file:///docs/..\\secret',
  'file:///docs//../secret',
  'file:///docs/%252e%252e/secret',
  'file:///docs/a/%2e%2e/../b',
  'file:///docs/a/.\t./../b',
  'file:///docs/a?/../../secret',
  'file:///docs/a%00.md',
  'file:///docs/%C0%AE',
  'file:///docs/%252525252541',
  'x://docs/../secret',
  'x://../secret',
  'x:docs/../secret',
  'https://docs\\@other/',
  'https:docs/a',
  'https://docs/a/..;/b',
  `file:///docs/a${'\u0301\u0323'.repeat(20)}`,
])('%j is ambiguous, which matters only if the policy tells URIs apart', (uri) => {
  expect(brief(denying('file:///secret').read(uri))).toBe('deny ambiguous_uri');
  expect(brief(allowing('*').read(uri))).toBe('allow allow_list');
  expect(brief(asking({ default: 'allow' }).read(uri))).toBe('allow default');
});

test.each([
  ['test://static-text', 'test://*'],
  ['test://Static/Text', 'test://*Text'],
  ['file:///a%20b', 'file:///a *'],
  ['file:///100%', 'file:*'],
  ['file:///A.PDF', 'file://*.PDF'],
  ['file://README.md', 'file://*'],
  ['https://h/x?y=a%2Fb', 'https://h/x?y=*'],
  ['https://h/x?next=../../a#top', 'https://h/*'],
  ['https://a.example.com/p/a%2Fb/c', 'https://*.Example.com:443/p/a%2fb/*'],
  ['https://[::1]:8443/a', 'https://*'],
  ['https://archive.org/web/https://h/', '*://archive.org/*'],
  ['postgres://user@db:5432/t', 'postgres:*'],
  ['urn:x:y', 'urn:x:*'],
  ['notes/a..b', '*..b'],
])('%s is admitted by itself and by %s, and not caught by other denials', (uri, pattern) => {
  expect([allowing(uri).read(uri).decision, allowing(pattern).read(uri).decision]).toEqual(['allow', 'allow']);
  expect(denying(pattern).read(uri).decision).toBe('deny');
  expect(denying('file:///secret/*', 'file://private/*', 'test://other').read(uri).decision).toBe('allow');
});

test('an escaped star in a pattern is no wildcard', () => {
  expect(allowing('x://h/%2A', 'x://h/\\*').read('x://h/a').decision).toBe('deny');
  expect(allowing('x://h/%2A').read('x://h/*').decision).toBe('allow');
});

test.each(['x://h/key?.md', 'x://h/key#.md'])(
  'the query or fragment of %s satisfies no pattern or condition',
  (uri) => {
    expect(allowing('x://h/*.md').read(uri).decision).toBe('deny');
    const rule = (effect, when) => ({ rules: [{ effect, resources: ['*'], when }] });
    expect(asking(rule('allow', 'name.endsWith(".md")')).read(uri).decision).toBe('deny');
    expect(asking({ default: 'allow', ...rule('deny', 'name == "x://h/key"') }).read(uri).decision).toBe('deny');
  },
);

test.each(['x://h/d/{id}', 'x://h/d/{+path}{?q,r}', 'x://h/d/{a}//../{b}'])(
  'the template %s is its own text',
  (name) => {
    const judge = ({ ask }) => ask('resource', name, { template: true, listing: true }).decision;
    expect([allowing('x://h/d/*'), allowing('x://h/d/1'), denying('x://h/d/*')].map(judge)).toEqual([
      'allow',
      'deny',
      'deny',
    ]);
  },
);

test('with a raised budget, URIs of megabytes are judged, up to a bound on escapes and separators', () => {
  const read = (uri) => metered(1e9, () => denying('file:///secret').read(uri));
  expect(brief(read(`file:///${`${'a'.repeat(100)}/../`.repeat(40_000)}secret`))).toBe('deny deny_list');
  expect(brief(read(`data:,${'a '.repeat(2_000_000)}`))).toBe('allow default');
  expect(brief(read(`file:///${'%41'.repeat(500_000)}`))).toBe('deny ambiguous_uri');
});

describe('against real parsers', () => {
  const piece = fc.constantFrom(...'/ / / / a a b %61 . .. .. %2e %2E%2e %2f %5c \\ \t ? # @ : %2561 A'.split(' '));
  const start = fc.constantFrom('file:///', 'file://', ' FILE:/', 'https://h/', 'https://H:443', 'x://h/', 'X://@h');
  const uri = fc.tuple(start, fc.array(piece, { maxLength: 9 })).map(([first, rest]) => first + rest.join(''));
  const many = { ...SEEDED, numRuns: 4000 };
  const guarded = ['file:///a/', 'https://h/a/', 'x://h/a/'];
  const [deny, allow] = [denying, allowing].map((make) => make(...guarded.map((prefix) => `${prefix}*`)));
  const decode = (text) => text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

  /** What is served by URL, and by decoding the URL's path for a POSIX or a Windows file system. */
  function served(text) {
    const { protocol, host, pathname } = new URL(text);
    const paths = [decode(pathname), decode(pathname).replaceAll('\\', '/')].map((path) => posix.normalize(path));
    return [pathname.replaceAll('%61', 'a'), ...paths].map((path) => `${protocol}//${host}${path}`);
  }
  const isGuarded = (location) => guarded.some((prefix) => location.startsWith(prefix));

  test('nothing that resolves under a denied prefix passes, and what passes an allow resolves under it', () => {
    fc.assert(
      fc.property(
        uri.filter((text) => URL.canParse(text)),
        (text) => {
          const locations = served(text);
          if (locations.some(isGuarded)) expect(deny.read(text).decision).toBe('deny');
          if (allow.read(text).decision === 'allow') expect(locations.slice(1).every(isGuarded)).toBe(true);
        },
      ),
      many,
    );
  });

  test('any text gets a considered answer', () => {
    const text = fc.tuple(
      start,
      fc.string({ unit: fc.oneof(piece, fc.constantFrom('%', '\ud800'), fc.string({ unit: 'binary' })) }),
    );
    fc.assert(
      fc.property(text, (parts) => deny.read(parts.join('')).reason !== 'unavailable'),
      SEEDED,
    );
  });
});

test('the shortcut for plain URIs gives what the full reading gives', () => {
  const pieces = fc.array(fc.constantFrom(...'/ /a /B a 1 . .. - ~ localhost 0x7f xn--'.split(' ')), { maxLength: 5 });
  const attempt = (read, text) => {
    try {
      return read(text, false);
    } catch (error) {
      return error.message;
    }
  };
  fc.assert(
    fc.property(fc.constantFrom('file://', 'https://', 'x://'), pieces, (start, rest) => {
      const text = start + rest.join('');
      expect(attempt(readingsOf, text)).toEqual(attempt(computedReadings, text));
    }),
    { ...SEEDED, numRuns: 3000 },
  );
});
