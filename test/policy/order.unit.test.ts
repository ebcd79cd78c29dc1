import { describe, expect, test } from 'vitest';
import { compilePolicy } from '../../src/policy/compile.js';
import { isTrusted } from '../../src/policy/decide.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { alice, asking, brief, requiring, user } from './support.js';

const t = { tools: ['t'] };
const any = { tools: ['*'] };
const allow = (objects, more = {}) => ({ effect: 'allow', ...objects, ...more });
const deny = (objects, more = {}) => ({ effect: 'deny', ...objects, ...more });

test.each([
  ['allow trusted', { trusted: ['user:alice'], rules: [deny(t)], require: [{ ...t, scopes: ['s'] }] }],
  ['deny rule', { rules: [allow(t), deny(any)], allow: t }],
  ['allow rule', { rules: [allow(t)], deny: t }],
  ['deny deny_list', { rules: [allow(any)], deny: any, allow: t }],
  ['allow rule', { rules: [allow(any)], allow: t }],
  ['allow allow_list', { allow: any }],
  ['deny default', {}],
  ['allow default', { default: 'allow' }],
  ['deny default', { require: [{ ...t, who: ['anyone'] }] }],
  ['deny default', { allow: { prompts: ['t'], resources: ['*'], methods: ['t'] } }],
  ['deny scope', { rules: [allow(t)], require: [{ ...any, scopes: ['s'] }] }],
  ['deny deny_list', { rules: [allow({ tools: ['other', 't*'] })], deny: t }],
])('the order gives "%s" for %j', (expected, document) => {
  expect(brief(asking(document).call('t'))).toBe(expected);
});

test('a decision names its entry', () => {
  const { call } = asking({ deny: t, rules: [allow({ tools: ['a'] }, { name: 'named' }), allow({ tools: ['b'] })] });
  expect(['t', 'a', 'b'].map((name) => call(name).rule)).toEqual(['deny.tools', 'named', 'rules[1]']);
});

test.each([
  ['get-*', 'get-', true],
  ['get-*', 'get-a/b\nc', true],
  ['get-*', 'Get-a', false],
  ['*_file', 'read_file', true],
  ['a*a', 'a', false],
  ['a*b*b', 'ab', false],
  ['a.?', 'abc', false],
  ['a\\*', 'a*', true],
  ['a\\*', 'ab', false],
  ['constructor', '__proto__', false],
])('the pattern %s against %j is %s', (pattern, name, matches) => {
  expect(asking({ allow: { tools: [pattern] } }).call(name).decision === 'allow').toBe(matches);
});

test('many wildcards against megabytes do not backtrack', () => {
  const { call } = asking({ allow: { tools: [`${'*a'.repeat(30)}*b*`] } });
  expect(call('a'.repeat(4_000_000)).decision).toBe('deny');
  expect(call(`${'a'.repeat(4_000_000)}b`).decision).toBe('allow');
});

describe('principals', () => {
  const roles = { editors: ['role:leads'], leads: ['group:docs'], named: ['user:bob'] };
  const callers = {
    alice,
    docs: user('d', { groups: ['docs'] }),
    app: user('a', { client: 'ide' }),
    nobody: ANONYMOUS,
  };

  test.each([
    [
      ['user:alice', 'client:ide'],
      ['alice', 'app'],
    ],
    [['Group:docs'], ['docs']],
    [['group:Docs', 'user:docs', 'group:alice'], []],
    [['role:editors'], ['docs']],
    [['authenticated'], ['alice', 'docs', 'app']],
    [['anyone'], ['alice', 'docs', 'app', 'nobody']],
  ])('%j selects %j', (who, expected) => {
    const isAllowed = (name) =>
      asking({ roles, rules: [allow(t, { who })] }, callers[name]).call('t').decision === 'allow';
    expect(Object.keys(callers).filter(isAllowed)).toEqual(expected);
  });

  test('trust comes from the identity alone', () => {
    const policy = compilePolicy({ roles, trusted: ['role:editors'] });
    expect(isTrusted(policy, callers.docs)).toBe(true);
    expect(isTrusted(policy, user('x', { claims: { trusted: true }, groupsUnknown: true }))).toBe(false);
  });

  test.each([
    [{ who: ['group:temps'] }, 'deny rule'],
    [{ who: ['role:editors'] }, 'deny rule'],
    [{ when: '"temps" in user.groups' }, 'deny condition_error'],
    [{ when: 'user["ro" + "les"].size() > 0' }, 'deny condition_error'],
    [{ who: ['role:named'] }, 'allow default'],
  ])('with groups unknown, a deny rule with %j gives %s', (selector, expected) => {
    const document = { default: 'allow', roles, rules: [deny(t, selector)] };
    expect(brief(asking(document, user('x', { groupsUnknown: true })).call('t'))).toBe(expected);
    expect(brief(asking(document).call('t'))).toBe('allow default');
  });

  test('with groups unknown, nothing is granted for not being in one', () => {
    const rules = [allow(t, { when: '!("temps" in user.groups)' }), allow(t, { who: ['group:a'] })];
    expect(brief(asking({ rules }, user('x', { groupsUnknown: true })).call('t'))).toBe('deny default');
  });
});

describe('methods that MCP does not define', () => {
  const stats = { methods: ['acme/stats'] };
  test.each([
    [{ default: 'allow' }, 'deny unknown_method'],
    [{ allow: stats }, 'allow allow_list'],
    [{ allow: { methods: ['acme/*'] }, deny: stats }, 'deny deny_list'],
    [{ mode: 'shadow', default: 'allow' }, 'deny unknown_method'],
    [{ mode: 'shadow', deny: stats }, 'deny deny_list'],
    [{ mode: 'shadow', allow: stats, rules: [deny(stats)] }, 'deny rule shadow'],
    [{ rules: [allow(stats, { when: 'args.days < 7 && method == name' })] }, 'allow rule'],
  ])('%j gives %s', (document, expected) => {
    expect(brief(asking(document).ask('method', 'acme/stats', { args: { days: 1 } }))).toBe(expected);
  });
});

describe('shadow mode', () => {
  test.each([
    [{}, 'deny default shadow'],
    [{ deny: t }, 'deny deny_list shadow'],
    [{ rules: [deny(t)] }, 'deny rule shadow'],
    [requiring({ scopes: ['s'] }), 'deny scope shadow'],
    [{ allow: t }, 'allow allow_list'],
  ])('%j gives %s in calls and lists', (document, expected) => {
    const { call, list } = asking({ ...document, mode: 'shadow' });
    expect([brief(call('t')), brief(list('t'))]).toEqual([expected, expected]);
  });

  test('what cannot be read is still refused', () => {
    const require = [{ ...t, resource: 'args.uri' }];
    const { call, read } = asking({ mode: 'shadow', deny: { resources: ['file:///a'] }, require });
    expect(brief(read('file:///b/..%2Fa'))).toBe('deny ambiguous_uri');
    expect(brief(call('t', { uri: 'file:///b/..%2Fa' }))).toBe('deny ambiguous_uri');
    expect(brief(call('t', { URI: 'file:///b' }))).toBe('deny malformed');
  });
});

test.each([
  [{ rules: [allow(t, { when: 'args.a == 1' })] }, 'allow'],
  [{ rules: [allow(t, { when: 'args.a == 1', who: ['user:bob'] })] }, 'deny'],
  [{ rules: [allow(t, { when: 'user.id == "bob"' })] }, 'deny'],
  [{ allow: t, rules: [deny(t, { when: 'args.a == 1' })] }, 'allow'],
  [{ allow: t, rules: [deny(t, { when: '["a"].exists(args, args == "a")' })] }, 'deny'],
  [requiring({ when: 'args.a == 1', resource: 'args.uri', claim: { type: 'p', id: 'args.p', action: 'r' } }), 'allow'],
  [requiring({ claim: { type: 'p', action: 'r' } }), 'deny'],
  [requiring({ scopes: ['s'] }), 'deny'],
  [requiring({ scopes: ['s'], stepUp: true }), 'allow'],
  [requiring({ scopes: ['s'], stepUp: true, who: ['user:bob'] }), 'deny'],
  [requiring({ scopes: ['s'], stepUp: true }, { scopes: ['other'] }), 'deny'],
])('a list under %j says %s', (document, expected) => {
  expect(asking(document).list('t').decision).toBe(expected);
});
