import { expect, test } from 'vitest';
import { call, ownRig } from '../support/rig.js';

test('serve evaluates conditions on a Node that cannot require an ES module, as before 22.12', async () => {
  const rig = await ownRig({
    env: { NODE_OPTIONS: '--no-experimental-require-module' },
    policy: { rules: [{ effect: 'allow', tools: ['echo'], when: 'args.text.matches("^a+$") && args.count == 1u' }] },
  });
  expect((await rig.post(call('echo', { text: 'aa', count: 1 }))).json).toHaveProperty('result');
  expect((await rig.post(call('echo', { text: 'ab', count: 1 }))).json).toHaveProperty('error.code', 403);
});
