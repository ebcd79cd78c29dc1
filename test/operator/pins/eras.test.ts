import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';
import { lockText } from '../../../src/config/policy/lock-file.js';
import { listsOfServer } from '../../../src/upstream/client/fetch-lists.js';
import { run } from '../../cli/support.js';
import { startPostern } from '../../support/postern.js';
import { call, eventually } from '../../support/rig.js';
import { modern, post } from '../../support/rpc.js';
import { startSdkServer } from '../../support/sdk-server/index.js';

test("the official SDK's server is listed and pinned in both eras", { timeout: 90_000 }, async () => {
  const server = await startSdkServer();
  onTestFinished(server.close);
  const policy = { default: 'allow', pins: 'tools.lock.json' };
  const postern = await startPostern({ upstream: server.url, policy, files: { [policy.pins]: lockText([]) } });
  onTestFinished(async () => void (await postern.stop()));
  const config = loadConfig(`${postern.dir}/postern.yaml`, {});
  for (const era of ['session', 'stateless'] as const) {
    const lists = await listsOfServer(config, config.servers[0], { era });
    expect(Object.values(lists).map(({ length }) => length > 0)).toEqual([true, true, true, true]);
  }

  const token = postern.token();
  const { body, headers } = modern('tools/call', { name: 'test_simple_text' });
  const ask = async () => (await post(postern.url, body, { token, headers })).json;
  expect((await ask()).error.data.reason).toBe('pin');
  expect(server.received.filter(({ message }) => message?.method === 'tools/call')).toEqual([]);
  expect(await run(postern.dir, 'pin')).toMatchObject({ code: 0, stderr: '' });
  await eventually(async () => expect(await ask()).toHaveProperty('result.content'));
  expect((await post(postern.url, call('test_simple_text'), { token })).status).toBe(400);
});
