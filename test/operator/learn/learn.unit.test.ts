import { expect, test } from 'vitest';
import { printable } from '../../../src/cli/output.js';
import { loadPolicyFile } from '../../../src/config/policy/policy-file.js';
import { type Learned, learn } from '../../../src/operator/learn/learn.js';
import { policyLines } from '../../../src/operator/learn/print.js';
import { decide } from '../../../src/policy/decide.js';
import { fileOf, line, logOf, read, seeded, shadowed } from './support.js';

const textOf = (learned: Learned) => [...policyLines(learned)].map(printable).join('\n');

test('users with the same set share a rule', async () => {
  const log = logOf({}, shadowed('default', { user: 'bob' }), { user: 'eve', ...read('demo://a/b') });
  expect((await learn([log])).policy.rules).toEqual([
    { effect: 'allow', who: ['user:alice', 'user:bob'], tools: ['echo'] },
    { effect: 'allow', who: ['user:eve'], resources: ['demo://a/b'] },
  ]);
});

test.each<[string | undefined, object[]]>([
  ['denied', [{ decision: 'deny' }]],
  ['deny_rule', [shadowed('rule'), shadowed('deny_list'), shadowed('condition_error', { rule: 'named' })]],
  ['truncated', [{ truncated: true }]],
  ['trusted', [{ reason: 'trusted' }]],
  ['no_pattern', [read('file:///../x'), read('x://a/\uFFFF'), { name: '' }]],
  ['two_readings', [shadowed('default', read('x://h/secret%2Fkey'))]],
  ['no_principal', [{ user: '*' }, { user: null }]],
  ['refused_later', [{ requestId: 'r' }, { requestId: 'r', decision: 'deny', reason: 'revoked', type: null }]],
  [undefined, [{ type: 'route', server: '/api' }, { decision: undefined, event: 'acl' }, { reason: 'protocol' }]],
])('learns nothing from: %s', async (why, lines) => {
  const { policy, unlearned } = await learn([logOf(...lines)]);
  expect(policy.rules).toEqual([]);
  expect(unlearned.map((entry) => entry.why)).toEqual(why ? [why] : []);
});

test('suggests a group, and says whom it widens', async () => {
  const groups = ['ops'];
  const log = logOf({ groups }, { groups, name: 'sum' }, { groups, user: 'bob' }, { user: 'eve', name: 'other' });
  expect((await learn([log])).suggestions).toEqual([{ group: 'ops', saves: 2, widens: 1 }]);
  const learned = await learn([log], { groups });
  expect(learned.policy.rules[0]).toEqual({ effect: 'allow', who: ['group:ops'], tools: ['echo', 'sum'] });
  expect(textOf(learned)).toContain('user:bob gains tool sum');
});

test('warns of anonymous use and of a restriction that is lost', async () => {
  const { warnings } = await learn([logOf({ auth: 'anonymous', user: null, name: 'a' }, {}, shadowed('rule'))]);
  expect(warnings).toEqual([
    expect.stringContaining('`anyone`'),
    expect.stringContaining('alice gets tool echo outright'),
  ]);
});

test('asks which server', async () => {
  const log = logOf({}, { server: 'mail', name: 'send' });
  await expect(learn([log])).rejects.toThrow('choose one with --server');
  await expect(learn([log], { server: 'male' })).rejects.toThrow('only "files", "mail"');
  expect((await learn([log], { server: 'mail' })).policy.rules).toMatchObject([{ tools: ['send'] }]);
});

test('says when a table is full', async () => {
  const { warnings } = await learn([logOf(...Array.from({ length: 10_001 }, (_, at) => ({ name: `t${at}` })))]);
  expect(warnings).toEqual([expect.stringContaining('INCOMPLETE')]);
});

test('the printed policy loads and allows exactly what was used, whatever the names', async () => {
  const pick = seeded(3);
  const bits = ['*', '\\', 'a', '"', '\n', ': ', '#', ']', ',', '\x1b[2J', '\u202e', '😀', 'null', '1', '\0', '\x85'];
  const word = () => pick(bits) + pick(['', ...bits]) + pick(['', ...bits]);
  const users = Array.from({ length: 8 }, () => `u${word()}u`);
  const names = Array.from({ length: 120 }, word);
  const uses = names.map((name) => ({ user: pick(users), name }));
  const text = textOf(await learn([logOf(...uses, ...uses.map((use) => shadowed('rule', use)))]));
  expect(text).not.toMatch(/[^\P{C}\n]/u);
  const policy = loadPolicyFile(fileOf(text));
  for (const id of users) {
    const identity = { id, groups: [], scopes: [], claims: {}, auth: 'jwt' } as const;
    const allows = (name: string) =>
      decide(policy, identity, { type: 'tool', name, method: 'tools/call' }, { now: 0 }).decision === 'allow';
    expect(names.filter(allows)).toEqual(
      names.filter((name) => uses.some((use) => use.user === id && use.name === name)),
    );
  }
});

test('warns of a log in a legacy code page', async () => {
  const { warnings } = await learn([fileOf(Buffer.from(line({ user: 'zoé' }), 'latin1'))]);
  expect(warnings).toEqual([expect.stringMatching(/:1: .*legacy code page/)]);
});

test('says that a shadow denial by default can hide a requirement', async () => {
  expect(textOf(await learn([logOf(shadowed('default'))]))).toMatch(
    /# Warning: .*hides a failed requirement.*carry over/,
  );
  expect((await learn([logOf({})])).warnings).toEqual([]);
});
