import { expect, test } from 'vitest';
import { call, named, sharedRig } from '../support/rig.js';
import { request } from '../support/rpc.js';

const rig = sharedRig({
  policy: {
    mode: 'shadow',
    allow: { tools: ['echo', 'scoped', 'transfer'] },
    deny: { tools: ['listed'] },
    rules: [{ effect: 'deny', tools: ['transfer'], when: 'args.amount > 1000' }],
    require: [{ tools: ['scoped'], scopes: ['write'] }],
  },
});

test.for([
  ['listed', 'deny_list'],
  ['transfer', 'rule'],
  ['scoped', 'scope'],
  ['unnamed', 'default'],
] as const)('a call to %s passes, and is logged and counted as %s', async ([name, reason]) => {
  const answer = await rig.post(call(name, { amount: 5000 }));
  expect(answer.json).toHaveProperty('result');
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason, name, shadow: true }]);
  expect(await rig.metric('postern_shadow_denials_total', { reason })).toBe(1);
});

test('an allowed call is not marked', async () => {
  const [line] = await rig.auditOf(await rig.post(call('echo')));
  expect(line.decision).toBe('allow');
  expect(line).not.toHaveProperty('shadow');
});

test('everything stays listed', async () => {
  const tools = named('echo', 'listed', 'scoped', 'unnamed');
  rig.answerWith({ tools });
  expect((await rig.post(request('tools/list'))).json.result.tools).toEqual(tools);
});

test.for<[string, number, object, object]>([
  ['authentication', 401, call('echo'), { token: undefined }],
  ['parsing', -32600, [call('echo')], {}],
  ['the check for look-alike arguments', -32600, call('transfer', { amount: 1, Amount: 5000 }), {}],
  ['the method table', -32601, request('acme/other'), {}],
  ['session binding', -32001, call('echo'), { headers: { 'mcp-session-id': 'theirs' } }],
  ['task binding', 403, request('tasks/get', { taskId: 'theirs' }), {}],
])('%s is enforced as ever', async ([, code, body, options]) => {
  expect((await rig.refused(() => rig.post(body, options))).json.error.code).toBe(code);
});
