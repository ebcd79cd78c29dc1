import { EventEmitter } from 'node:events';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { Exchange } from '../../src/http/exchange.js';
import { BrowserAccess } from '../../src/http/origin-check.js';
import { AuthFailure } from '../../src/identity/authenticator.js';
import { pickCookie, withoutOwnCookies } from '../../src/identity/cookies/cookie-gate.js';
import { COOKIE_SECRET, pythonCookies } from './python-cookies.js';
import { INVALID, open, stopClocks } from './support.js';

const SEEDED = { seed: 4, numRuns: 500 };
const PLAIN = 'eyJ1c2VybmFtZSI6ImFsaWNlIn0.aXn0AA.4iHNMwpXD4VwpUskETZ_0hTyGp0';
const COMPRESSED =
  '.eJyrViotTi3KS8xNVbJSSszJTE5V0lFKL8ovLShWsopWSkktA_IpJWNrAYoHHyM.aXn0AA.P458cQLydwhEmarHcuch5_oaaIU';

function checker(entry: object) {
  const { authenticator } = open({ cookies: [{ name: 's', format: 'itsdangerous', ...entry }] });
  return (value: string) => authenticator.authenticate({ cookie: `s=${value}` });
}

function checkerAtSigning() {
  const pass = stopClocks();
  vi.setSystemTime(1_769_600_000_000);
  return { pass, check: checker({ secret: 'test-secret', claims: { user: 'username' }, maxAge: '1m' }) };
}

it.each([PLAIN, COMPRESSED])('remembers a cookie until maxAge, and no longer (%#)', async (cookie) => {
  const { pass, check } = checkerAtSigning();
  const identity = await check(cookie);
  expect(identity).toMatchObject({ id: 'alice', auth: 'cookie', expiresAt: 1_769_600_060_000 });
  pass(59);
  expect(check(cookie)).toBe(identity);
  pass(1);
  expect(await check(cookie)).toMatchObject(INVALID);
});

it('takes a salt, and leeway for a clock that runs ahead', async () => {
  const { salted } = pythonCookies({ salted: { salt: 'sält', age: -60 } });
  const entry = { secret: COOKIE_SECRET, salt: 'sält' };
  expect(await checker(entry)(salted)).toMatchObject(INVALID);
  expect(await checker({ ...entry, clockTolerance: '2m' })(salted)).toMatchObject({ id: 'alice' });
});

it('accepts no cookie with a character changed, added or removed', async () => {
  const { check } = checkerAtSigning();
  const edits = [fc.constantFrom(PLAIN, COMPRESSED), fc.nat(), fc.nat(1), fc.stringMatching(/^[\w.=+/é-]?$/)] as const;
  const property = fc.asyncProperty(...edits, async (cookie, place, removed, added) => {
    const at = place % cookie.length;
    const edited = cookie.slice(0, at) + added + cookie.slice(at + removed);
    expect(await check(edited)).toMatchObject(edited === cookie ? { id: 'alice' } : INVALID);
  });
  await fc.assert(property, SEEDED);
});

const verifier = { owns: (name: string) => name === 's', pick: (cookies) => cookies.s, verify: vi.fn() };

it('finds its one value among any other cookies, and leaves those as they were', () => {
  const name = fc.constantFrom('S', 'ss', '%73', '"s"', '__proto__', '');
  const value = fc.string({ unit: fc.constantFrom('s=', '"', '%', '%3B', ',', '=', 'x') });
  const others = fc.array(fc.tuple(name, value).map((pair) => pair.join('=')));
  const spelling = fc.constantFrom('s=a.b', 's="a.b"', 's=a%2Eb', 's = a.b', '\ts=a.b');
  const property = fc.property(others, spelling, others, (before, own, after) => {
    const header = [...before, own, ...after].join('; ');
    expect(pickCookie(header, [{ verifier }])).toMatchObject({ credential: 'a.b' });
    expect(pickCookie(`${header}; s=other`, [{ verifier }])).toBeInstanceOf(AuthFailure);
    expect(withoutOwnCookies(header, [verifier])).toBe([...before, ...after].join('; '));
  });
  fc.assert(property, SEEDED);
});

it('forwards nothing that it would read as its own, whatever the header', () => {
  const header = fc.string({ unit: fc.constantFrom('s', 's=', '=', ';', ' ', '\t', '\xa0', '"', '%', '%ff', 'x') });
  const property = fc.property(header, (text) => {
    pickCookie(text, [{ verifier }]);
    expect(pickCookie(withoutOwnCookies(text, [verifier]), [{ verifier }])).toBeUndefined();
  });
  fc.assert(property, SEEDED);
});

it.each([true, false])('lets allowed origins send cookies only if cookies are taken (%s)', (takesCookies) => {
  const origin = 'https://app.postern.test';
  const exchange = new Exchange({ headers: { origin } }, new EventEmitter(), { requestId: 'id' });
  new BrowserAccess('https://mcp.postern.test', [origin], false, takesCookies).check(exchange);
  expect(exchange.corsHeaders).toContain(origin);
  expect(exchange.corsHeaders.includes('access-control-allow-credentials')).toBe(takesCookies);
});
