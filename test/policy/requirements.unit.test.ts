import { describe, expect, test } from 'vitest';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { asking, brief, requiring, user } from './support.js';

test('a failed requirement gives its name and message', () => {
  const document = requiring({ name: 'signed-in', who: ['authenticated'], message: 'Sign in.' });
  expect(asking(document, ANONYMOUS).call('t')).toEqual({
    decision: 'deny',
    reason: 'who',
    rule: 'signed-in',
    message: 'Sign in.',
  });
  expect(brief(asking(document).call('t'))).toBe('allow default');
});

describe('scopes', () => {
  const holder = user('u', { scopes: ['a', 'org'] });

  test.each([
    [[{ scopes: [], anyScope: [] }], 'allow default', undefined],
    [[{ scopes: ['a'], anyScope: ['team', 'org'] }], 'allow default', undefined],
    [[{ scopes: ['a', 'b'], anyScope: ['x', 'y'] }], 'deny scope', ['b', 'x']],
    [[{ scopes: ['b'] }, { scopes: ['b', 'c'], stepUp: true }], 'deny scope', ['b', 'c']],
    [[{ scopes: ['b'] }, { who: ['user:other'] }], 'deny who', undefined],
    [[{ scopes: ['b'], when: 'args.n > 5' }], 'deny condition', undefined],
    [[{ scopes: ['b'], when: '!("b" in user.scopes)' }], 'deny scope', undefined],
  ])('%j gives %s, missing %j', (requirements, expected, missing) => {
    const decision = asking(requiring(...requirements), holder).call('t', { n: 1 });
    expect([brief(decision), decision.missingScopes]).toEqual([expected, missing]);
  });
});

describe('claim', () => {
  const resources = JSON.parse(
    '{"project:abc":["read"],"project:7":["read"],"project:w":["write"],"project:s":"readers","doc:*":["read"],"__proto__":["read"]}',
  );
  const holder = user('u', { resources });

  test.each([
    ['project', 'abc', 'allow default'],
    ['project', 7, 'allow default'],
    ['doc', 'anything', 'allow default'],
    ['project', 'w', 'deny claim'],
    ['project', 's', 'deny claim'],
    ['project', '*', 'deny claim'],
    ['project', 'constructor', 'deny claim'],
    ['doc', 2 ** 53, 'deny condition_error'],
    ['doc', 1.5, 'deny condition_error'],
    ['doc', null, 'deny condition_error'],
    ['doc', undefined, 'deny condition_error'],
    ['project', ['abc'], 'deny condition_error'],
  ])('%s with id %j gives %s', (type, id, expected) => {
    const document = requiring({ claim: { type, id: 'args.id', action: 'read' } });
    expect(brief(asking(document, holder).call('t', { id }))).toBe(expected);
  });

  test.each([
    ['project', 'write', holder, 'allow'],
    ['doc', 'write', holder, 'deny'],
    ['proj', 'read', holder, 'deny'],
    ['project', 'read', user('bare'), 'deny'],
  ])('without an id, any %s key that holds %s will do (%#)', (type, action, identity, expected) => {
    expect(asking(requiring({ claim: { type, action } }), identity).call('t').decision).toBe(expected);
  });
});

describe('resource', () => {
  const { call } = asking({
    allow: { tools: ['*'], resources: ['file:///srv/docs/*'] },
    deny: { resources: ['file:///srv/docs/secret', 'file:///srv/docs/café', 'file:///srv/docs/a%23b'] },
    require: [
      { tools: ['one'], resource: 'fileUri(args.path)' },
      { tools: ['many'], resource: 'args.paths.map(path, fileUri(path))' },
      { resources: ['file:///srv/docs/hr/*'], scopes: ['hr'] },
    ],
  });

  test.each([
    ['/srv//docs/./a/../b c', 'allow allow_list'],
    ['/srv/docs/%2e%2e/100%', 'allow allow_list'],
    ['/srv/docs/secret?x', 'allow allow_list'],
    ['/srv/docs/%73ecret', 'allow allow_list'],
    ['/srv/docs/a#b', 'deny deny_list'],
    ['/srv/docs/x/../secret/', 'deny deny_list'],
    ['/srv/docs/cafe\u0301', 'deny deny_list'],
    ['/srv/docs/a#/../../../etc/passwd', 'deny default'],
    ['/srv/docs\\a', 'deny default'],
    ['/srv/docs/..\\x', 'deny condition_error'],
    ['srv/docs/a', 'deny condition_error'],
    ['~/a', 'deny condition_error'],
    ['/srv/docs/secret\0', 'deny condition_error'],
  ])('the path %j gives %s', (path, expected) => {
    expect(brief(call('one', { path }))).toBe(expected);
  });

  test('every URI of a list must be readable, and the list is bounded', () => {
    expect(brief(call('many', { paths: ['/srv/docs/a', '/srv/docs/b'] }))).toBe('allow allow_list');
    expect(brief(call('many', { paths: ['/srv/docs/a', '/srv/docs/secret'] }))).toBe('deny deny_list');
    expect(brief(call('many', { paths: Array(1001).fill('/srv/docs/a') }))).toBe('deny condition_error');
  });

  test("the resource's own requirements count, and offer their scopes", () => {
    expect(call('one', { path: '/srv/docs/hr/pay' })).toMatchObject({ reason: 'scope', missingScopes: ['hr'] });
    expect(call('many', { paths: ['/srv/docs/hr/pay', '/etc/x'] }).missingScopes).toBeUndefined();
  });
});
