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
