import { describe, expect, it } from 'vitest';
import { call, eventually, sharedRig } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { COOKIE_SECRET, pythonCookies } from './python-cookies.js';
import { AUDIENCE, ISSUER } from './support.js';

const OLD_SECRET = `${COOKIE_SECRET}-of-last-year`;
const APP = 'https://app.postern.test';
const made = pythonCookies({
  plain: {},
  compressed: { fields: { user_id: 'alice', name: 'Alïce', groups: Array(40).fill('dev') } },
  rotated: { secret: OLD_SECRET },
  aged: { age: 8 * 3600 - 600 },
  bob: { fields: { user_id: 'bob' } },
  expired: { age: 8 * 3600 + 1 },
  future: { age: -600 },
  wrongKey: { secret: 'another' },
  wrongSalt: { salt: 'another' },
  huge: { fields: { user_id: 'alice', filler: 'x'.repeat(100_000) } },
  list: { fields: ['alice'] },
  nobody: { fields: { username: 'alice' } },
});
const altered = made.plain.replace(/^[^.]+/, Buffer.from('{"user_id":"root"}').toString('base64url'));
const SESSION = `session=${made.plain}`;

const keys = { issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' };
const rig = sharedRig({
  policy: { allow: { tools: ['echo'] }, rules: [{ effect: 'allow', tools: ['deploy'], who: ['group:co:dev'] }] },
  config: {
    origins: [APP],
    store: { path: 'data' },
    admins: ['user:co:alice'],
    auth: {
      anonymous: true,
      jwt: [{ ...keys, userPrefix: 'co:', groupPrefix: 'co:' }],
      cookies: [
        { name: 'session', format: 'itsdangerous', secret: [OLD_SECRET, COOKIE_SECRET] },
        { name: 'app', format: 'jwt', ...keys },
      ],
    },
  },
});
const withCookie = (cookie: string, headers = {}, tool = 'echo') =>
  rig.post(call(tool), { token: undefined, headers: { cookie, ...headers } });
const lastSeen = () => rig.upstream.received.at(-1)?.headers;

it.each(['plain', 'compressed', 'rotated', 'aged'] as const)("accepts Python's %s cookie", async (kind) => {
  if (kind === 'compressed') expect(made[kind]).toMatch(/^\./);
  const answer = await withCookie(`session=${made[kind]}`, {}, 'deploy');
  expect(answer.json).toHaveProperty('result');
  expect(await rig.auditOf(answer)).toMatchObject([{ user: 'co:alice', auth: 'cookie' }]);
});

it('gives a person the same id and rights by token and by either cookie', async () => {
  const token = rig.postern.token({ groups: ['dev'] });
  for (const headers of [{ authorization: `Bearer ${token}` }, { cookie: `app=${token}` }, { cookie: SESSION }]) {
    expect((await rig.post(call('deploy'), { token: undefined, headers })).json).toHaveProperty('result');
    expect(lastSeen()).toMatchObject({ 'x-forwarded-user': 'co:alice', 'x-forwarded-groups': 'co:dev' });
  }
  for (const cookie of [`session=${made.bob}`, `app=${rig.bob}`]) {
    expect((await rig.refused(() => withCookie(cookie, {}, 'deploy'))).json).toHaveProperty('error');
  }
});

it.each([
  ['expired', made.expired, 'older than maxAge'],
  ['from the future', made.future, 'signed in the future'],
  ['altered', altered, 'altered'],
  ['wrongly keyed', made.wrongKey, 'secret or salt'],
  ['wrongly salted', made.wrongSalt, 'secret or salt'],
  ['too large once inflated', made.huge, 'inflates to over'],
  ['a list', made.list, 'not a JSON object'],
  ['without a user', made.nobody, 'holds no user id'],
  ['cut short', made.plain.slice(0, -1), 'not payload.timestamp.signature'],
  ['sent twice, differing', `${made.bob}; ${SESSION}`, 'two paths or domains'],
])('refuses a cookie that is %s, and logs why without it', async (_, value, why) => {
  const answer = await rig.refused(() => withCookie(`session=${value}; app=${rig.alice}`));
  expect(answer).toMatchObject({ status: 401, headers: { 'www-authenticate': expect.stringContaining('Bearer') } });
  await eventually(() => expect(JSON.stringify(rig.postern.logs())).toContain(why));
  const written = JSON.stringify([rig.postern.logs(), await rig.auditOf(answer), answer.json]);
  for (const part of [...value.split('.').filter(({ length }) => length > 8), COOKIE_SECRET]) {
    expect(written).not.toContain(part);
  }
});

it('refuses a JWT cookie that is expired, for others, or no JWT', async () => {
  const { token } = rig.postern;
  for (const value of [token({ exp: 1 }), token({ aud: 'other' }), token({ iss: 'other' }), made.plain]) {
    expect(await rig.refused(() => withCookie(`app=${value}`))).toMatchObject({ status: 401 });
  }
});

it('lets a bearer token win, and never falls back from a bad one', async () => {
  const answer = await withCookie(SESSION, { authorization: `Bearer ${rig.bob}` });
  expect(await rig.auditOf(answer)).toMatchObject([{ user: 'co:bob', auth: 'jwt' }]);
  expect(lastSeen()).not.toHaveProperty('cookie');
  await withCookie(SESSION);
  for (const authorization of [`Bearer ${rig.postern.token({ exp: 1 })}`, `Bearer ${made.plain}`, 'Basic eDp5', '']) {
    expect(await rig.refused(() => withCookie(SESSION, { authorization }))).toMatchObject({ status: 401 });
  }
});

it.each([
  SESSION,
  `session="${made.plain}"`,
  `session=${made.plain.replaceAll('.', '%2E')}`,
  `session=; ${SESSION}; ${SESSION}`,
])('reads its cookie however it is written, removes it and passes the others (%#)', async (own) => {
  const answer = await withCookie(`theme="a b"; ${own}; app=x; Session=%41=`);
  expect(await rig.auditOf(answer)).toMatchObject([{ user: 'co:alice' }]);
  expect(lastSeen()?.cookie).toBe('theme="a b"; Session=%41=');
});

describe('requests from other sites', () => {
  const FOREIGN = [
    { origin: 'https://other.postern.test' },
    { origin: 'null' },
    { origin: 'null', 'sec-fetch-site': 'same-origin' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
  ];
  const body = { updated: [{ principal_type: 'user', principal_id: 'mallory', perm_bits: 1 }] };
  const api = (method: string, path: string, headers = {}) =>
    send(rig.at(`/permissions/servers/${path}`), {
      method,
      body: method === 'GET' ? undefined : body,
      headers: { cookie: SESSION, ...headers },
    });
  const expectUnshared = async () => expect((await api('GET', 'test/entries')).json).toMatchObject({ entries: [] });

  it.each(FOREIGN)('are refused with %j', async (headers) => {
    expect(await rig.refused(() => withCookie(SESSION, headers))).toMatchObject({ status: 403 });
    for (const method of ['GET', 'DELETE']) {
      const attempt = () => rig.send({ token: undefined, method, headers: { cookie: SESSION, ...headers } });
      expect(await rig.refused(attempt)).toMatchObject({ status: 403 });
    }
    expect(await api('PUT', 'test', headers)).toMatchObject({ status: 403 });
    expect(await api('GET', 'test/entries', headers)).toMatchObject({ status: 403 });
    await expectUnshared();
  });

  it.each(['text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data', undefined])(
    'change nothing as a form of type %s, even with no Origin',
    async (type) => {
      const headers = { 'content-type': type };
      expect(await rig.refused(() => withCookie(SESSION, headers))).toMatchObject({ status: 415 });
      expect((await api('POST', 'test', headers)).status).toBeGreaterThanOrEqual(400);
      await expectUnshared();
    },
  );

  it('pass from an allowed origin, as do those from its own pages', async () => {
    for (const headers of [{ origin: APP, 'sec-fetch-site': 'cross-site' }, { 'sec-fetch-site': 'same-origin' }]) {
      expect((await withCookie(SESSION, headers)).json).toHaveProperty('result');
      expect(await api('PUT', 'other', headers)).toMatchObject({ status: 200 });
    }
  });
});
