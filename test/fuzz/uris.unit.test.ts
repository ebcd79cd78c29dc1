import { posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { computedReadings, readingsOf } from '../../src/policy/uri/readings.js';
import { AmbiguousUri } from '../../src/policy/uri/text.js';
import { asking } from '../policy/support.js';
import { type Dice, fuzz, PATIENTLY, unless } from './support.js';

const TOKENS = [
  ...'/\\.?#@:;|% \t\n\0\u00a0\u3002',
  ...'.. /.. /../ /./ // %2e %2F %5c %25 %61 %00 %20 C: /C|/'.split(' '),
];
const STARTS = ['file:///', 'file://localhost/', 'file:/', 'https://h/', 'HTTPS://u@H:443/', 'x://h/'];
const SEGMENTS = ['a', 'a', 'a', 'b', 'b', '%61', '.', '..', '%2e%2E', '', 'c:', 'C:x'];
const ROOTS = ['file:///', 'https://h/', 'x://h/'];

function uri(dice: Dice): string {
  const path = dice.pick(['a/b', 'a/', '']) + dice.some(dice.pick([0, 5]), () => dice.pick(SEGMENTS)).join('/');
  return String(dice.mutate(dice.pick(STARTS) + path, TOKENS));
}

/** Where a server ends up that goes by the URL, and one that opens the file. */
function resolved(text: string): string[] {
  const url = unless(TypeError, () => new URL(text));
  if (!url?.href.startsWith(`${url.protocol}//`)) return [];
  // In DNS a last dot names the same host.
  const host = url.protocol === 'https:' ? url.host.replace(/\.$/, '') : url.host;
  if (url.protocol !== 'file:') return [`${url.protocol}//${host}${url.pathname.replaceAll('%61', 'a')}`];
  const path = unless(Error, () => fileURLToPath(url));
  return path === undefined ? [] : [`file://${posix.normalize(path).replace(/^\/a$/, '/a/')}`];
}

test.each([
  ['a/*', (place: string) => ROOTS.some((root) => place.startsWith(`${root}a/`))],
  ['a/b', (place: string) => ROOTS.some((root) => place === `${root}a/b`)],
])('no spelling escapes a denial of %s, or leads out of its allowance', PATIENTLY, (pattern, covers) => {
  const resources = ROOTS.map((root) => root + pattern);
  const [denying, allowing] = [asking({ default: 'allow', deny: { resources } }), asking({ allow: { resources } })];
  fuzz(uri, (text) => {
    const [denial, allowance] = [denying.read(text), allowing.read(text)];
    expect([denial.reason, allowance.reason]).not.toContain('unavailable');
    const places = resolved(text);
    if (places.some(covers)) expect(denial.decision).toBe('deny');
    if (allowance.decision === 'allow') expect(places.filter((place) => !covers(place))).toEqual([]);
    return places.some(covers);
  });
});

test('a URI is restricted by a denial of what WHATWG URL makes of it', PATIENTLY, () => {
  fuzz(uri, (text) => {
    const href = unless(TypeError, () => new URL(text).href);
    const policy =
      href && !href.includes('*') && unless(Error, () => asking({ default: 'allow', deny: { resources: [href] } }));
    if (policy) expect(policy.read(text).decision, href).toBe('deny');
    return Boolean(policy);
  });
});

test('the shortcut reads as the full reading does, and both throw only AmbiguousUri', PATIENTLY, () => {
  fuzz(uri, (text, dice) => {
    const encodedOnce = dice.pick([true, false]);
    const readings = unless(AmbiguousUri, () => readingsOf(text, encodedOnce));
    expect(readings).toEqual(unless(AmbiguousUri, () => computedReadings(text, encodedOnce)));
    return readings !== undefined;
  });
});
