import { expect, test } from 'vitest';
import { ArgumentRedactor } from '../../src/audit/write/redact.js';
import { policyFromValue } from '../../src/config/policy/policy-file.js';
import { decide } from '../../src/policy/decide.js';
import { evaluate } from '../../src/policy/evaluate.js';
import { explain } from '../../src/policy/explain.js';
import { definitionOf } from '../../src/policy/tools/definition.js';
import { alice, NOW } from './support.js';

const many = (count, make = (at): unknown => at) => Array.from({ length: count }, (_, at) => make(at));
const requiring = (check, more = {}) =>
  policyFromValue({
    default: 'allow',
    deny: { resources: ['file:///etc/*'] },
    require: [{ tools: ['t'], ...check }],
    ...more,
  });
const definitions = [definitionOf('{"inputSchema":{"properties":{"a":{"uniqueItems":true}}}}')];
const callWith = (args) => ({ type: 'tool', name: 't', method: 'tools/call', args, definitions }) as const;
const ask = (policy, args, workSteps?) => decide(policy, alice, callWith(args), { now: NOW, workSteps });
const host = many(1000, (at) => String.fromCharCode(0x4e00 + at)).join('');
const PATHS = { resource: 'args.a.map(p, fileUri(p))' };
const TOO_MUCH = { decision: 'deny', reason: 'too_large', message: expect.stringContaining('limits.workSteps') };

test.each([
  [PATHS, { a: [`/etc/${' '.repeat(4e6)}`] }],
  [PATHS, { a: many(1000, (at) => `/${'a '.repeat(5000)}${at}`) }],
  [{ resource: 'args.a' }, { a: many(100, (at) => `https://${host}/${at}`) }],
  [{ when: 'args.a.all(p, p.within("/srv"))' }, { a: many(200_000) }],
  [{ when: 'args.a.all(x, x.absent || true)' }, { a: many(10_000) }],
  [{ when: 'args.a.all(x, x in args.b)' }, { a: many(10_000), b: many(10_000) }],
  [{ when: 'args.a.map(x, args.b).join().size() > 0' }, { a: many(100), b: 'x'.repeat(1e6) }],
  [{ when: 'args.a.contains(args.b)' }, { a: 'a'.repeat(1e5), b: 'a'.repeat(5e4) }],
  [{ when: 'args.a.matches("a{500}b")' }, { a: 'a'.repeat(1e6) }],
  [{ when: 'duration(args.a) < duration("1h")' }, { a: '1'.repeat(1000) }],
  [{ args: { schema: true } }, { a: many(100_000) }],
])('%j is refused past the budget', (check, args) => {
  expect(ask(requiring(check), args)).toEqual(TOO_MUCH);
});

test.each([
  ['a😀é', 3],
  ['\ud800a', 2],
  [[1, 2], 2],
  [{ k: 1 }, 1],
])('the size of %j is %d', (a, size) => {
  expect(ask(requiring({ when: `size(args.a) == ${size} && args.a.size() == ${size}` }), { a }).decision).toBe('allow');
});

test('ordinary calls pass', () => {
  const a = many(1000, (at) => `/srv/Team Documents/Résumés/${at}`.padEnd(100, 'x'));
  expect(ask(requiring({ ...PATHS, when: 'args.a.all(p, p.within("/srv"))' }), { a }).decision).toBe('allow');
  expect(ask(requiring({ when: 'size(args.a) < 12000000' }), { a: 'x'.repeat(1e7) }).decision).toBe('allow');
});

test('neither a condition that swallows errors nor shadow mode lets such a call through', () => {
  const args = { a: many(100) };
  const when = 'args.a.all(x, x in args.a) || true';
  expect(ask(requiring({ when }), args, 1000)).toEqual(TOO_MUCH);
  expect(ask(requiring({ when }, { mode: 'shadow' }), args, 1000)).toEqual(TOO_MUCH);
});

test('a call costs the same each time, in explain too, and a refusal leaves nothing behind', () => {
  const policy = policyFromValue({
    default: 'allow',
    require: [
      { tools: ['t'], when: 'args.a.all(p, p.within("/srv") && !(p in user.groups))', ...PATHS },
      { tools: ['t'], when: '!tool.readOnly' },
    ],
  });
  const args = { a: ['/srv/a b', '/srv/é'] };
  let least = 1;
  while (least < 10_000 && ask(policy, args, least).decision === 'deny') least++;
  const explained = (workSteps) => explain(policy, alice, callWith(args), { now: NOW, workSteps });
  expect(explained(least).decision).toBe('allow');
  expect(explained(least - 1)).toMatchObject(TOO_MUCH);
  expect(explained(least - 1).steps.at(-1)).toMatchObject({ stage: 'message', decides: true });
});

test('the subscriptions of one message share a budget, even where only the audit reads them', () => {
  const subjects = many(100, (at) => ({ type: 'resource', name: `https://${host}/${at}` }));
  const query = { method: 'subscriptions/listen', subjects } as never;
  expect(evaluate(policyFromValue({ default: 'allow' }), alice, query, { now: NOW })[0].decision).toEqual(TOO_MUCH);
});

test('the audit redacts a value whose name is too long to search', () => {
  const redactor = new ArgumentRedactor({ keys: [], valueBytes: 100, totalBytes: 1000 });
  const fields = (name) => redactor.fieldsOf(JSON.stringify({ params: { arguments: { value: 'plain', name } } }));
  expect(fields('colour')).toContain('plain');
  expect(fields('x'.repeat(5000))).not.toContain('plain');
});
