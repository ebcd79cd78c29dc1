import { expect, test } from 'vitest';
import { learn } from '../../src/operator/learn/learn.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { logOf } from '../operator/learn/support.js';
import { asking, brief, requiring, user } from './support.js';

const answers = (document, ...callers) => callers.map((caller) => brief(asking(document, caller).call('t')));
const denying = (who, more = {}) => ({ default: 'allow', rules: [{ effect: 'deny', tools: ['t'], who }], ...more });
const [DENIED, ALLOWED] = ['deny rule', 'allow default'];

test('a star in a user, group or client name is a pattern, directly and through roles', () => {
  const patterns = ['user:*@contractor.example', 'group:ext-*', 'client:*bot*'];
  const matching = [user('a@contractor.example'), user('b', { groups: ['ext-1'] }), user('c', { client: 'robots' })];
  const others = [user('a@contractor.example.org'), user('ext-1'), ANONYMOUS];
  for (const document of [
    denying(patterns),
    denying(['role:r'], { roles: { r: patterns } }),
    denying([...patterns, 'user:x', 'user:y']),
  ]) {
    expect(answers(document, ...matching, ...others)).toEqual([DENIED, DENIED, DENIED, ALLOWED, ALLOWED, ALLOWED]);
    expect(answers(document, user('d', { groupsUnknown: true }))).toEqual([DENIED]);
  }
  expect(answers(denying(['user:*']), user('a'), ANONYMOUS)).toEqual([DENIED, ALLOWED]);
});

test('\\* is a star', () => {
  expect(answers(denying(['user:a\\*']), user('a*'), user('ab'), user('a\\*'))).toEqual([DENIED, ALLOWED, ALLOWED]);
});

test('a star widens neither trust nor a tree', () => {
  const rules = [{ effect: 'allow', prompts: ['p'], who: ['user:a*'] }];
  for (const trust of [{ trusted: ['user:a*'] }, { trusted: ['role:r'], roles: { r: ['role:s'], s: ['user:a*'] } }]) {
    expect(answers({ rules, ...trust }, user('a*'), user('ab'))).toEqual(['allow trusted', 'deny default']);
  }
  expect(() => compilePolicy({ trusted: ['user:*'] })).toThrow('not a pattern here');
  const trees = [{ root: 'file:///t/', owner: 'user:a*' }];
  expect(brief(asking({ rules, trees }, user('ab')).read('file:///t/x'))).toBe('deny visibility');
});

test('except skips one requirement, and never for groups that are not known', () => {
  const document = requiring({ except: ['group:admin*'], when: 'false' }, { scopes: ['s'] });
  const callers = [
    { groups: ['admins'], scopes: ['s'] },
    { groups: ['admins'] },
    { scopes: ['s'] },
    { scopes: ['s'], groupsUnknown: true },
  ];
  expect(answers(document, ...callers.map((more) => user('a', more)))).toEqual([
    ALLOWED,
    'deny scope',
    'deny condition',
    'deny condition',
  ]);
  expect(() => compilePolicy(requiring({ except: ['role:nobody'] }))).toThrow('is not defined');
});

test('learn escapes a star in a name', async () => {
  const { policy } = await learn([logOf({ user: 'a*', name: 't' }, { user: 'b', groups: ['g*'], name: 't' })], {
    groups: ['g*'],
  });
  const callers = [user('a*'), user('c', { groups: ['g*'] }), user('ab', { groups: ['gh'] })];
  expect(answers(policy, ...callers)).toEqual(['allow rule', 'allow rule', 'deny default']);
});
