import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { apiKeySchema } from '../../src/config/schema/api-key.js';
import { hashOf, makeKey } from '../../src/identity/api-keys.js';
import { run } from '../cli/support.js';
import { startRedis } from '../support/redis.js';
import { call, eventually, ownRig } from '../support/rig.js';

it('admits a key from postern key until it is revoked, and no unknown or expired one', async () => {
  const made = await run('.', 'key', '--user', 'robot', '--group', 'robots', '--expires', '1d', '--json');
  const { key, id, entry } = JSON.parse(made.stdout);
  const [expired, unknown, foreign] = [makeKey(), makeKey(), 'made-by-another-tool'];
  const apiKeys = [
    entry,
    { hash: hashOf(expired), user: 'old', expires: '2020-01-01' },
    { hash: hashOf(foreign).toUpperCase(), user: 'other' },
  ];
  const redis = await startRedis();
  onTestFinished(async () => void (await redis.stop()));
  const rig = await ownRig({ config: { auth: { apiKeys }, store: { redis: redis.url } } });
  const attempt = (token: string) => rig.post(call('echo'), { token });
  await eventually(async () => expect((await rig.ops('/readyz')).status).toBe(200));

  expect(await rig.auditOf(await attempt(key))).toMatchObject([{ decision: 'allow', user: 'robot' }]);
  expect(rig.upstream.received[0]?.headers['x-forwarded-groups']).toContain('robots');
  for (const bad of [expired, unknown, entry.hash]) expect((await rig.refused(() => attempt(bad))).status).toBe(401);

  expect((await run(rig.postern.dir, 'revoke', `token:${id}`)).code).toBe(0);
  await eventually(async () => expect((await attempt(key)).text).toContain('revoked'));
  await rig.refused(() => attempt(key));
  expect((await attempt(foreign)).json).toHaveProperty('result');

  expect(JSON.stringify(rig.postern.logs())).toMatch(/key has expired.*key is not known/);
  const written = JSON.stringify([rig.postern.logs(), rig.postern.audit(), rig.upstream.received]);
  for (const secret of [key, expired, unknown]) expect(written).not.toContain(secret);
});

it('prints the key once, with an entry that the config takes', async () => {
  const { stdout } = await run('.', 'key', '--user', '007', '--scope', 'files:read');
  const [, key = '', , yaml = ''] = stdout.split('\n\n');
  expect(stdout.split(key)).toHaveLength(2);
  const entries = apiKeySchema.parse(parse(yaml).auth.apiKeys);
  expect(entries).toEqual([{ hash: hashOf(key), user: '007', groups: [], scopes: ['files:read'] }]);
});

it('prints no key on bad usage', async () => {
  expect(await run('.', 'key', '--user', 'a', '--expires', 'soon')).toMatchObject({ code: 2, stdout: '' });
});

it.each([
  [{ hash: hashOf('first').toUpperCase() }, 'given twice'],
  [{ hash: makeKey() }, 'not the key itself'],
  [{ expires: '2030-02-30' }, 'must be a date'],
  [{ expires: '2030-01-01T00:00:00' }, 'with its zone'],
  [{ scopes: ['read write'] }, 'one scope'],
])('refuses the entry %#', (fields, message) => {
  const entries = [
    { hash: hashOf('first'), user: 'a' },
    { hash: hashOf('second'), user: 'b', ...fields },
  ];
  expect(apiKeySchema.safeParse(entries).error?.message).toContain(message);
});
