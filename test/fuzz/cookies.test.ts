import { execFileSync } from 'node:child_process';
import { parse } from 'cookie';
import { expect, test } from 'vitest';
import { pythonWith } from '../../scripts/setup/programs.js';
import { AuthFailure } from '../../src/identity/authenticator.js';
import { pickCookie, withoutOwnCookies } from '../../src/identity/cookies/cookie-gate.js';
import { OwnCookies } from '../../src/identity/cookies/own-cookies.js';
import { Seal } from '../../src/identity/seal.js';
import { COOKIE_SECRET, pythonCookies } from '../identity/python-cookies.js';
import { open } from '../identity/support.js';
import { Dice, fuzz, PATIENTLY, RUNS } from './support.js';

const TOKENS = [...';,= \t"\\%.-_+/As\u00a0', '; ', '%2E', '%3B', '\\073', 's=', ' s=1', '; s=', 'postern_login.0='];
const owns = (name: string) => name === 's' || OwnCookies.includes(name);
const verifier = { owns, pick: (cookies) => cookies.s } as never;

const READER = `
import json, sys
from http.cookies import SimpleCookie, CookieError
from itsdangerous import URLSafeTimedSerializer, BadData
def names(header):
    try: return list(SimpleCookie(header))
    except CookieError: return []
def user(value):
    try: return URLSafeTimedSerializer(sys.argv[2]).loads(value)["user_id"]
    except BadData: return None
json.dump([globals()[sys.argv[1]](text) for text in json.load(sys.stdin.buffer)], sys.stdout)`;

function inPython(read: 'names' | 'user', texts: string[]) {
  const options = { input: JSON.stringify(texts), maxBuffer: 2 ** 30 };
  return JSON.parse(String(execFileSync(pythonWith('itsdangerous'), ['-c', READER, read, COOKIE_SECRET], options)));
}

/** As Node hands a header over: Latin-1, without the control characters that it refuses. */
const asHeader = (bytes: Buffer) => bytes.toString('latin1').replace(/[^\t -~\x80-\xff]/g, '');

function header(dice: Dice): string {
  const names = ['s', 's', 'S', 'ss', 'theme', 'postern_login.0', '__Host-postern_login.1'];
  const pairs = dice.some(4, () => `${dice.pick(names)}=${dice.pick(['a.b', '"a.b"', 'a%2Eb', 'c', '', '"x y"'])}`);
  return asHeader(dice.mutate(pairs.join('; '), TOKENS));
}

test("a stripped header holds none of Postern's cookies, to Node or to Python", PATIENTLY, () => {
  const stripped: string[] = [];
  fuzz(header, (text) => {
    stripped.push(withoutOwnCookies(text, [verifier]));
    expect(Object.keys(parse(stripped.at(-1))).filter(owns)).toEqual([]);
    return Object.keys(parse(text)).some(owns);
  });
  const names = inPython('names', stripped);
  expect(stripped.filter((_, at) => names[at].some(owns)).slice(0, 5)).toEqual([]);
});

test('the picked cookie is the one that the cookie package reads, or there is a refusal', PATIENTLY, () => {
  fuzz(header, (text) => {
    const picked = pickCookie(text, [{ verifier }]);
    const theirs = parse(text).s;
    // The package keeps quotes, no-break spaces and broken escapes, none of which a credential has.
    if (!/^[\w.-]+$/.test(theirs ?? '')) return false;
    if (!(picked instanceof AuthFailure)) expect(picked?.credential).toBe(theirs);
    return true;
  });
});

test('a changed itsdangerous cookie is refused, or names the user that it names to Python', PATIENTLY, async () => {
  const compressed = { fields: { user_id: 'bob', groups: Array(30).fill('dev') } };
  const signed = Object.values(
    pythonCookies({ alice: {}, compressed, old: { fields: { user_id: 'carol' }, age: 60 } }),
  );
  const { authenticator } = open({ cookies: [{ name: 's', format: 'itsdangerous', secret: COOKIE_SECRET }] });
  const dice = new Dice();
  const accepted = new Map<string, string>();
  for (let run = 0; run < RUNS; run++) {
    const original = dice.pick(signed);
    const spliced = original.split('.').map((part, at) => (dice.below(6) ? part : dice.pick(signed).split('.')[at]));
    const cookie = `s=${asHeader(dice.mutate(spliced.join('.'), TOKENS))}`;
    const outcome = await authenticator.authenticate({ cookie });
    if (!outcome || outcome instanceof AuthFailure) continue;
    const { credential } = pickCookie(cookie, [{ verifier }]) as { credential: string };
    expect(outcome.id, cookie).toBe(accepted.get(credential) ?? outcome.id);
    accepted.set(credential, outcome.id);
  }
  expect([...accepted.keys()].sort()).toEqual(signed.sort());
  expect([...accepted.values()]).toEqual(inPython('user', [...accepted.keys()]));
});

test('a seal opens only as it was written', PATIENTLY, () => {
  const seal = new Seal<string>({ value: 'secret' }, 'login session');
  const users = new Map(['alice', 'bob', 'carola'].map((user) => [seal.close(user), user]));
  const foreign = new Seal<string>({ value: 'secret' }, 'another purpose').close('mallory');
  fuzz(
    (dice) => asHeader(dice.mutate(dice.pick([...users.keys(), foreign]), TOKENS)),
    (text) => {
      expect(seal.open(text)).toBe(users.get(text));
      return users.has(text);
    },
  );
});
