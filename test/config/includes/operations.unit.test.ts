import { expect, test } from 'vitest';
import { originOf } from '../../../src/config/policy/policy-origin.js';
import { checkAccess } from '../../../src/library.js';
import { examplesOf, loadWith } from './support.js';

const [POLICY, EXAMPLE] = examplesOf('operations.md');
const load = (file) =>
  loadWith(POLICY, { 'operations.json': typeof file === 'string' ? file : JSON.stringify(file, null, 1) });
const allows = (policy, name, identity) =>
  checkAccess(policy, identity && { id: 'ann', ...identity }, { type: 'tool', name });

const AS_LIST = Object.entries(JSON.parse(EXAMPLE)).map(([id, entry]) => ({
  namespace: 'task',
  name: id.slice(5),
  ...(entry as object),
}));

test.for([
  ['task.list', {}, true],
  ['task.other', { scopes: ['admin'] }, false],
  ['task.update', { scopes: ['task:write'], resources: { 'project:7': ['write'] } }, true],
  ['task.update', { scopes: ['task:write'], resources: { 'project:7': ['read'], 'projects:7': ['write'] } }, false],
  ['task.update', { scopes: ['task:write'] }, false],
  ['task.update', { resources: { 'project:7': ['write'] } }, false],
  ['task.export', { scopes: ['task:export'] }, true],
  ['task.export', { scopes: ['task:write'] }, false],
])("the guide's example, as a mapping and as a list: %s for %j is %s", ([name, identity, expected]) => {
  for (const file of [EXAMPLE, AS_LIST]) expect(allows(load(file), name, identity)).toBe(expected);
});

test('a star in a name is no pattern, and what is not checked gets a warning', () => {
  const policy = load({ 'a*': { resourceType: 'project', customAuth: 'mine' } });
  expect([allows(policy, 'a*', {}), allows(policy, 'ab', {}), allows(policy, 'a*', undefined)]).toEqual([
    true,
    false,
    false,
  ]);
  expect(originOf(policy).warnings).toEqual([
    expect.stringContaining('only one of'),
    expect.stringContaining('customAuth'),
  ]);
});

test.for([
  [{ a: { accessControl: { requiredScope: ['x'] } } }, /operations.json:4:.*did you mean "requiredScopes"/],
  [{ a: { acessControl: { requiredScopes: ['x'] } } }, /operations.json:3:.*unknown key "acessControl"/],
  [{ a: { accessControl: {}, requiredScopes: ['x'] } }, /operations.json:4:.*move it into accessControl/],
  [{ a: { requiredScopes: 'x' } }, /operations.json:3:.*requiredScopes/],
  [{ a: { accessControl: null } }, /operations.json:3:.*has no value/],
  [[{ name: 'a' }, { name: 'a' }], /operations.json:5:.*a second time/],
  [[{ accessControl: {} }], /operations.json:2:.*with a name/],
  ['7', /operations.json:1.*must be a mapping/],
])('%j is an error that names the place', ([file, message]) => {
  expect(() => load(file)).toThrow(message);
});
