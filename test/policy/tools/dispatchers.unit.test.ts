import { expect, test } from 'vitest';
import { replay } from '../../../src/operator/replay/replay.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { logOf } from '../../operator/learn/support.js';
import { asking, brief } from '../support.js';
import { READER, WRITER, withLock } from './support.js';

const DISPATCH = { tools: ['run'], call: { tool: 'args.name', args: 'args.arguments' } };
const POLICY = {
  default: 'allow',
  deny: { tools: ['drop'] },
  require: [DISPATCH, { tools: ['pay'], when: 'args.amount < 10' }, { tools: ['edit'], scopes: ['write'] }],
};
const { call, list } = asking(POLICY);
const nested = (depth, name) => (depth === 1 ? { name } : { name: 'run', arguments: nested(depth - 1, name) });

test.each([
  [{ name: 'echo' }, 'allow default'],
  [{ name: 'echo', arguments: null }, 'allow default'],
  [{ name: 'drop' }, 'deny deny_list'],
  [{ name: 'pay', arguments: { amount: 1 } }, 'allow default'],
  [{ name: 'pay', arguments: { amount: 11 } }, 'deny condition'],
  [{ name: 'pay', arguments: { amount: 1, Amount: 11 } }, 'deny malformed'],
  [{ name: 'echo', Name: 'drop' }, 'deny malformed'],
  [{ name: 'echo', Arguments: {} }, 'deny malformed'],
  [{ name: 'echo', arguments: '{"amount":11}' }, 'deny condition_error'],
  [{ name: ['drop'] }, 'deny condition_error'],
  [{ name: '["drop"]' }, 'deny condition_error'],
  [{}, 'deny condition_error'],
  [nested(4, 'echo'), 'allow default'],
  [nested(4, 'drop'), 'deny deny_list'],
  [nested(5, 'echo'), 'deny arguments'],
])('%j: %s', (args, expected) => {
  expect(brief(call('run', args))).toBe(expected);
});

test('the decision names the inner tools and the scopes that they need, and the dispatcher stays listed', () => {
  expect(call('run', nested(2, 'echo')).innerTools).toEqual(['run', 'echo']);
  expect(call('run', { name: 'edit' })).toMatchObject({
    innerTools: ['edit'],
    missingScopes: ['write'],
    rule: 'require[0]',
  });
  expect(brief(list('run'))).toBe('allow default');
});

test('arguments may be put together by the policy', () => {
  const built = { tools: ['run'], call: { tool: '"pay"', args: '{"amount": int(args.cents) / 100}' } };
  const { call } = asking({ ...POLICY, require: [built, POLICY.require[1]] });
  expect([900, 1100].map((cents) => call('run', { cents }).decision)).toEqual(['allow', 'deny']);
});

test("the inner tool's own annotations and pin count, the pin in shadow mode too", () => {
  const document = {
    allow: { tools: ['run'] },
    rules: [{ effect: 'allow', tools: ['*'], when: 'tool.readOnly' }],
    require: [DISPATCH],
  };
  const tools = [READER, WRITER, { name: 'run' }];
  const answers = (more) =>
    ['get', 'put', 'new'].map((name) => brief(withLock({ ...document, ...more }, tools).call('run', { name })));
  expect(answers({})).toEqual(['allow allow_list', 'deny default', 'deny default']);
  expect(answers({ mode: 'shadow' })).toEqual(['allow allow_list', 'deny default shadow', 'deny pin']);
});

test('replay follows the inner call, and cannot tell without the arguments', async () => {
  const log = logOf({ name: 'run', args: { name: 'drop' } }, { name: 'run', args: { name: 'echo' } }, { name: 'run' });
  expect((await replay([log], compilePolicy(POLICY))).calls).toMatchObject({ lose: 1, same: 1, cannotTell: 1 });
});
