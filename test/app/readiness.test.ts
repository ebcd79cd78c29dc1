import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../support/redis.js';
import { eventually, ownRig } from '../support/rig.js';
import { startUpstream } from '../support/upstream.js';

test.for(['servers', 'routes'])('it is ready until the last upstream of its %s is down', async (kind) => {
  const other = await startUpstream();
  onTestFinished(other.close);
  const first = { name: 'a', url: `http://127.0.0.1:${await freePort()}/mcp`, policy: 'policy.yaml' };
  const second = { path: '/b', url: other.url };
  const config =
    kind === 'routes'
      ? { servers: [first], routes: [{ ...second, who: ['user:alice'] }] }
      : { servers: [first, { ...first, ...second, name: 'b' }] };
  const rig = await ownRig({ config });
  await eventually(async () => expect((await rig.ops('/readyz')).status).toBe(200));
  await other.close();
  expect(await rig.ops('/readyz')).toMatchObject({ status: 503, text: expect.stringContaining('the upstream of a') });
});

test.for([
  [false, 503],
  [true, 200],
])('with no signing key loaded and anonymous: %s, /readyz is %d', async ([anonymous, status]) => {
  const issuer = `http://127.0.0.1:${await freePort()}/`;
  const rig = await ownRig({ config: { auth: { anonymous, jwt: [{ issuer, allowHttp: true }] } } });
  expect((await rig.ops('/readyz')).status).toBe(status);
  expect(await rig.series('postern_keys_up')).toEqual([`postern_keys_up{issuer="${issuer}"} 0`]);
});

test('postern_keys_up is 1 once keys are loaded', async () => {
  const rig = await ownRig();
  await eventually(async () => expect(await rig.metric('postern_keys_up')).toBe(1));
});
