import { expect, test } from 'vitest';
import { policyFromValue } from '../../../src/config/policy/policy-file.js';
import { reportLines } from '../../../src/operator/replay/print.js';
import { replay } from '../../../src/operator/replay/replay.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { logOf, read, shadowed } from './support.js';

const requiring = (check: object) => ({ default: 'allow', require: [{ tools: ['*'], ...check }] });
const when = (condition: string) => requiring({ when: condition });
const denyWhen = (when: string) => ({ default: 'allow', rules: [{ effect: 'deny', tools: ['*'], when }] });
const redacted = { args: { n: 1, token: '[redacted]', list: ['[redacted]'] }, redacted: ['/token', '/list/0'] };
const claim = { type: 'project', id: 'args.id', action: 'read' };
const acl = { type: 'doc', id: 'args.id', permission: 'VIEW' };
const trees = { trees: [{ root: 'x://h/', owner: 'user:bob' }] };
const cut = { name: 'abc', truncated: true };

test.each<[string, object, object]>([
  ['lose', { mode: 'shadow' }, shadowed('default')],
  ['same', { default: 'allow' }, shadowed('default')],
  ['gain', { default: 'allow' }, { decision: 'deny' }],
  ['skipped', { default: 'allow' }, { decision: 'deny', reason: 'rate_limit' }],
  ['skipped', { default: 'allow' }, { decision: 'deny', reason: 'unauthenticated', auth: null }],
  ['same', {}, { reason: 'protocol', type: null, name: null }],
  ['same', when('now.getMonth() == 2 && now.getHours() == 10'), {}],
  ['arguments', when('args.n > 0'), {}],
  ['arguments', denyWhen('has(args.n)'), {}],
  ['arguments', denyWhen('size(args) > 0'), {}],
  ['same', when('args.n > 0 || user.id == "alice"'), {}],
  ['same', denyWhen('args.n > 0 && user.id == "bob"'), {}],
  ['lose', requiring({ when: 'args.n > 0', scopes: ['write'] }), {}],
  ['lose', when('args.n > 0'), { args: {} }],
  ['same', when('args.n > 0 && has(args.n)'), redacted],
  ['lose', when('args.n > 1 && args.token == "x"'), redacted],
  ['redacted arguments', when('args.token == "x"'), redacted],
  ['redacted arguments', when('args.token != null'), redacted],
  ['redacted arguments', denyWhen('"x" in args.list'), redacted],
  ['redacted arguments', denyWhen('args.list.exists(x, x == "y")'), redacted],
  ['redacted arguments', when('args.n > 0'), { redacted: [''] }],
  ['redacted arguments', denyWhen('args.list == ["y"]'), redacted],
  ['redacted arguments', denyWhen('args.list[0] == null'), redacted],
  ['redacted arguments', denyWhen('null in args.list'), redacted],
  ['redacted arguments', denyWhen('args == {"n": 1, "token": "x", "list": ["y"]}'), redacted],
  ['redacted arguments', denyWhen('has(args.token.x)'), redacted],
  ['redacted arguments', denyWhen('user.id == args.token'), redacted],
  ['redacted arguments', denyWhen('args.token in user.groups'), { ...redacted, groups: ['a'] }],
  ['claims', denyWhen('has(user.claims.banned)'), {}],
  ['same', when('user.claims.admin == true || user.id == "alice"'), {}],
  ['email', when('has(user.email)'), {}],
  ['lose', when('has(user.email)'), { auth: 'anonymous', user: null }],
  ['resources claim', requiring({ claim }), { args: { id: 1 } }],
  ['lose', requiring({ claim }), { args: {} }],
  ['ACL entries, arguments', requiring({ acl }), {}],
  ['ACL entries', { server: { acl: 'VIEW' } }, { reason: 'protocol', type: null, name: null }],
  ['lose', { server: { acl: 'VIEW' } }, {}],
  ['tree edits', trees, read('x://h/a')],
  ['same', trees, { ...read('x://h/a'), user: 'bob' }],
  ['whole name', { allow: { tools: ['*z'] } }, cut],
  ['same', { allow: { tools: ['a*'] } }, cut],
  ['same', { trusted: ['user:alice'], deny: { tools: ['*z'] } }, cut],
])('%s under %j for %j', async (expected, policy, line) => {
  const { calls, changes } = await replay([logOf(line)], policyFromValue(policy));
  const outcome = Object.entries(calls).find(([, count]) => count === 1)?.[0];
  expect(outcome === 'cannotTell' ? changes[0]?.why.replace('the log lacks: ', '') : outcome).toBe(expected);
});

test('groups and counts, without a call that was refused after all', async () => {
  const refused = [{ requestId: 'r' }, { requestId: 'r', decision: 'deny', reason: 'unavailable' }];
  const report = await replay([logOf({}, {}, { user: 'bob' }, ...refused)], policyFromValue({}));
  expect([...reportLines(report)]).toEqual([
    'Would lose',
    '  tool "echo" (default): 3 call(s)',
    '    user:alice: 2',
    '    user:bob: 1',
    '',
    '3 call(s) lost, 0 gained: 0 the same, 2 skipped as no policy decides them.',
  ]);
});

test("without edits, a tree's own nodes decide", async () => {
  const { calls } = await replay([logOf(read('x://h/a'))], policyFromValue(trees), { treeEdits: false });
  expect(calls).toMatchObject({ lose: 1, cannotTell: 0 });
});

test('a tool outside the lock is lost, and of one in it nothing can be told', async () => {
  const policy = compilePolicy({ default: 'allow', pins: [{ name: 'echo', sha256: '0'.repeat(64) }] });
  expect((await replay([logOf({}, { name: 'new' })], policy)).changes).toMatchObject([
    { outcome: 'lose', name: 'new', why: 'pin: pins' },
    { outcome: 'cannotTell', name: 'echo', why: 'the log lacks: pins' },
  ]);
});
