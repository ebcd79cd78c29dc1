import { describe, expect, test } from 'vitest';
import { checkAccess } from '../../src/library.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { decide } from '../../src/policy/decide.js';
import { evaluate } from '../../src/policy/evaluate.js';
import { counterOf, rateLimitsOn } from '../../src/policy/rate-limits.js';

const alice = { id: 'alice', groups: [], scopes: [], claims: {}, auth: 'jwt' };
const holding = (bits) => ({ now: 0, aclBits: (type, id) => bits[`${type}:${id}`] });

describe('require: acl', () => {
  const acl = { type: 'doc', id: 'args.id', permission: 'EDIT' };
  const policy = compilePolicy({ default: 'allow', require: [{ tools: ['edit'], acl, scopes: [] }] });
  const edit = { type: 'tool', name: 'edit', method: 'tools/call' };

  test.each([
    ['a', 'default'],
    [7, 'default'],
    ['viewed', 'acl'],
    ['not fetched', 'unavailable'],
    [['a'], 'condition_error'],
    [2 ** 53, 'condition_error'],
  ])('with the id %j gives %s', (id, reason) => {
    const context = holding({ 'doc:a': 3, 'doc:7': 2, 'doc:viewed': 13 });
    expect(decide(policy, alice, { ...edit, args: { id } }, context).reason).toBe(reason);
  });

  test('counts as met in a list when it reads the arguments', () => {
    expect(decide(policy, alice, { ...edit, listing: true }, holding({})).decision).toBe('allow');
    expect(policy.listsReadAcl).toBe(false);
  });

  test('admits nothing by itself', () => {
    const closed = compilePolicy({ require: [{ tools: ['edit'], acl }] });
    expect(decide(closed, alice, { ...edit, args: { id: 'a' } }, holding({ 'doc:a': 15 })).decision).toBe('deny');
  });
});

describe('server', () => {
  const policy = compilePolicy({ default: 'allow', mode: 'shadow', trusted: ['user:job'], server: { acl: 'EDIT' } });

  test.each([
    [2, undefined],
    [13, { decision: 'deny', reason: 'acl', rule: 'server' }],
    [undefined, { decision: 'deny', reason: 'unavailable', rule: 'server' }],
  ])('with the bits %s, in shadow mode too', (bits, decision) => {
    const context = { ...holding({ 'mcpServer:files': bits }), serverId: 'files' };
    expect(evaluate(policy, alice, undefined, context)).toEqual([
      { decision: decision ?? { decision: 'allow', reason: 'protocol' } },
    ]);
  });

  test('refuses in the library, which has no store, all but the trusted', () => {
    expect(['alice', 'job'].map((id) => checkAccess(policy, { id }, { type: 'tool', name: 'a' }))).toEqual([
      false,
      true,
    ]);
  });
});

describe('rate limits', () => {
  const limit = { resources: ['file:///a/*', 'file:///a/b'], limit: 1, window: '1m' };
  const on = (document, name) => rateLimitsOn(compilePolicy(document), alice, [{ type: 'resource', name }]);

  test('count once, under any spelling', () => {
    expect(on({ rateLimits: [limit] }, 'FILE:///a/x/../%62?q')).toMatchObject([{ limit: 1, windowMs: 60_000 }]);
    expect(on({ rateLimits: [limit] }, 'file:///c')).toEqual([]);
    expect(on({ rateLimits: [limit], trusted: ['user:alice'] }, 'file:///a/b')).toEqual([]);
  });

  test('keep their counts when the rest of the policy changes', () => {
    const other = { tools: ['x'], limit: 2, window: '1s' };
    const keyIn = (rateLimits) => on({ rateLimits }, 'file:///a/b')[0].key;
    expect(keyIn([other, limit])).toBe(keyIn([limit]));
  });

  test('count a caller without a client alone', () => {
    const counters = [alice, { ...alice, client: 'app' }].map((identity) => counterOf({ per: 'client' }, identity));
    expect(counters).toEqual(['user:alice', 'client:app']);
  });
});
