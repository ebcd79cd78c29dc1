import { expect, test } from 'vitest';
import { policyWarnings } from '../../../src/config/checks/warnings.js';
import { loadWith, may } from './support.js';

const load = (access) =>
  loadWith({ version: 1, include: [{ skillport: 'access.json' }] }, { 'access.json': JSON.stringify(access) });

test('a null label is read, and unknown keys get a warning', () => {
  const pay = { description: 'Payroll', read: [{ id: 'ann', label: null, addedBy: 'ops' }] };
  const policy = load({ _comment: 'x', editors: null, skills: { pay } });
  expect(['ann', 'bob'].map((id) => may(policy, id, 'fetch_skill', { name: 'pay' }))).toEqual([true, false]);
  expect(policyWarnings(policy)).toEqual([expect.stringMatching(/ignores: "_comment", "description", "addedBy"$/)]);
});

test.each([
  ['raed', { skills: { pay: { raed: [] } } }],
  ['readers', { skills: { pay: { readers: [] } } }],
  ['default', { default: { read: [] } }],
  ['pay', { skills: {}, pay: { read: [] } }],
])('"%s" is refused, since ignoring it would leave a skill open', (key, access) => {
  expect(() => load(access)).toThrow(`unknown key "${key}"`);
});
