import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';
import { policyFromValue } from '../../../src/config/policy/policy-file.js';
import { explainCall } from '../../../src/operator/explain/explain-call.js';
import { render } from '../../../src/operator/explain/render.js';
import { stateWithoutStore } from '../../../src/operator/explain/server-state.js';
import { alice, requiring, user } from '../../policy/support.js';
import { lockedPolicy } from '../../policy/tools/support.js';
import { fileOf } from '../learn/support.js';

function explained(policy, args = {}, { identity = alice, ...more } = {}) {
  const state = { ...stateWithoutStore(policy.hash ? policy : policyFromValue(policy), 'test'), ...more };
  return explainCall({ state, identity, request: { type: 'tool', name: 't', method: 'tools/call', args } });
}

test.each([
  ['args.o.ns == "a"', { o: { ns: 'b' }, other: 1 }, 'is false (args.o.ns == "a", where args.o.ns = "b")'],
  ['args.ns == user.id', {}, 'error (args.ns == user.id, where args.ns is absent and user.id = "alice")'],
  ['name == "u"', {}, 'where name = "t"'],
  ['args.ns != "a"', { ns: '["a"]' }, 'and the server may parse args.ns as JSON)'],
])('a failed condition shows with what it read: %s', async (when, args, text) => {
  expect((await explained(requiring({ when }), args)).summary).toContain(text);
});

test('so do a deny rule and a near miss, with the annotations', async () => {
  const rule = (effect, when) => lockedPolicy({ rules: [{ effect, tools: ['t'], when }] }, [{ name: 't' }]);
  expect((await explained(rule('deny', 'tool.destructive'))).summary).toContain('where tool.destructive = true');
  expect(render(await explained(rule('allow', 'tool.readOnly')), []).join()).toContain('where tool.readOnly = false');
});

test('no other call is suggested where the condition reads only the annotations', async () => {
  const advice = async (document) => render(await explained(lockedPolicy(document, [{ name: 't' }])), []).join();
  const allowing = (when) => ({ rules: [{ effect: 'allow', tools: ['t'], when }] });
  expect(await advice(allowing('tool.readOnly || has(args.dryRun)'))).toContain('make a call');
  expect(await advice(allowing('tool.readOnly'))).not.toContain('make a call');
  expect(await advice(requiring({ when: 'tool.readOnly' }))).not.toContain('make a call');
});

test('values are redacted as in the audit', async () => {
  const when =
    'args.password == "" || size(args.o) == 0 || args.h.value == "" || args.badge == "" || has(user.claims.apiKey.x)';
  const args = {
    password: 'hush',
    o: { token: 'hush', n: 1 },
    h: { name: 'Authorization', value: 'hush' },
    badge: 'hush',
  };
  const told = await explained(requiring({ when }), args, {
    identity: user('a', { claims: { apiKey: { y: 'hush' } } }),
    redaction: { keys: ['badge'], valueBytes: 100, totalBytes: 1000 },
  });
  expect(told.summary).toContain('args.o = {"token":"[redacted]","n":1}');
  expect(JSON.stringify(told)).not.toContain('hush');
});

test('a condition that holds a value from the environment is not shown', async () => {
  const file = fileOf('');
  const policy = requiring({ when: 'args["${WORD}"] == 1' }, { when: 'args.b == 1' });
  writeFileSync(
    file,
    JSON.stringify({ auth: { anonymous: true }, servers: [{ name: 'a', url: 'http://127.0.0.1:1', policy }] }),
  );
  const told = JSON.stringify(await explained(loadConfig(file, { WORD: 'hush' }).servers[0].policy.initial));
  expect(told).not.toContain('hush');
  for (const text of ['a value from the environment', 'args.b == 1']) expect(told).toContain(text);
});

test('a name in the allow list is not called a pattern', async () => {
  const lines = async (entry) =>
    render(await explained({ allow: { tools: [entry] } }), []).find((line) => line.startsWith('>'));
  expect(await lines('t')).toMatch(/^> allow list .*this very name/);
  expect(await lines('t*')).toMatch(/^> pattern allow/);
});

test('except, args and call each say what happened', async () => {
  const steps = async (entry, args) =>
    render(await explained({ ...requiring(entry), deny: { tools: ['x'] } }, args), []).join();
  expect(await steps({ except: ['user:a*'], when: 'false' }, {})).toContain('the caller is in its except');
  expect(await steps({ args: { only: [] } }, { a: 1 })).toContain('is not met: the argument "a" is not allowed');
  expect(await steps({ call: { tool: 'args.a' } }, { a: 'x' })).toContain('inner tool x (deny_list by deny.tools)');
});

test('without a lock it cannot tell, unless it can ask the upstream', async () => {
  const policy = requiring({ when: 'tool.readOnly' });
  expect(await explained(policy)).toMatchObject({
    reason: 'unavailable',
    summary: expect.stringMatching(/^Cannot tell/),
  });
  const listTools = async () => [{ name: 't', text: '{"name":"t","annotations":{"readOnlyHint":true}}' }];
  expect((await explained(policy, {}, { listTools })).decision).toBe('allow');
  expect((await explained(policy, {}, { listTools: () => Promise.reject(new Error('down')) })).reason).toBe(
    'unavailable',
  );
});
