import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { LatestWork } from '../../src/access/latest-work.js';
import { checkDocument } from '../../src/policy/check-document.js';
import { policySchema } from '../../src/policy/schema.js';
import { finish, inOneStep } from '../../src/policy/steps.js';

function setUp() {
  const [work, ends] = [new LatestWork(), []];
  const note = (end) => ends.push(end);
  const gate = { isOpen: false };
  const until = function* (value) {
    while (!gate.isOpen) yield;
    return value;
  };
  return { ends, gate, until, run: (steps) => work.run(steps, note, note) };
}

test('long work lets the event loop turn, and then ends', async () => {
  const { ends, gate, until, run } = setUp();
  const running = run(until('large'));
  await nextTurn();
  gate.isOpen = true;
  await running;
  expect(ends).toEqual(['large']);
});

test.each([
  ['ends', () => 'newer'],
  ['fails', () => JSON.parse('{')],
])('older work never ends after newer work that %s', async (_, newer) => {
  const { ends, gate, until, run } = setUp();
  const runs = [run(until('older')), run(inOneStep(newer))];
  gate.isOpen = true;
  await Promise.all(runs);
  expect(ends).toHaveLength(1);
  expect(ends).not.toContain('older');
});

test('a large policy is checked in parts as it would be whole', () => {
  const rules = Array.from({ length: 600 }, (_, n) => ({ effect: 'allow', tools: [`t${n}`], who: ['role:staff'] }));
  const document = { roles: { staff: ['Group:a'] }, rules };
  expect(finish(checkDocument(document))).toEqual(policySchema.parse(document));
  const faulty = (rule) => () => finish(checkDocument({ ...document, rules: [...rules, { ...rules[0], ...rule }] }));
  expect(faulty({ who: ['role:nobody'] })).toThrow(/rules\[600\].*"nobody" is not defined/);
  expect(faulty({ effect: 'perhaps' })).toThrow(/rules\[600\]/);
});
