import { expect, test } from 'vitest';
import { call, ownRig } from '../support/rig.js';
import { post } from '../support/rpc.js';

test('a call past limits.workSteps is refused by that name, audited, and explained alike', async () => {
  const rig = await ownRig({
    policy: { default: 'allow', require: [{ tools: ['echo'], when: 'args.a.all(x, x in args.a)' }] },
    config: { limits: { workSteps: 5000 }, admins: ['user:alice'], store: { path: 'store' } },
  });
  const args = { a: Array.from({ length: 200 }, (_, at) => at) };
  const answer = await rig.refused(() => rig.post(call('echo', args, 7)));
  const message = expect.stringContaining('limits.workSteps (5000)');
  expect(answer).toMatchObject({ status: 413, json: { id: 7, error: { message } } });
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'too_large', cause: message }]);
  expect((await rig.post(call('echo', { a: [1, 2, 3] }))).json).toHaveProperty('result');

  const question = { user: 'alice', tool: 'echo', args };
  const explained = await post(rig.at('/admin/explain'), question, { token: rig.alice });
  expect(explained.json).toMatchObject({ reason: 'too_large', message });
});
