import { expect, test } from 'vitest';
import { z } from 'zod';
import { compilePolicy } from '../../src/policy/compile.js';
import { PolicyError, placeOf } from '../../src/policy/errors.js';
import { policyLabel } from '../../src/policy/label.js';
import { policySchema } from '../../src/policy/schema.js';
import { requiring } from './support.js';

function problems(document) {
  try {
    compilePolicy(document);
    return [];
  } catch (error) {
    expect(error).toBeInstanceOf(PolicyError);
    return error.problems.map(({ path, message }) => `${placeOf(path)}: ${message}`);
  }
}

test.each([
  [{ version: 2 }, /^version/],
  [{ forests: [] }, /forests/],
  [requiring({ acl: { type: 'doc', id: 'true', permission: 'VIEW' } }), /acl\.id: must yield/],
  [{ roles: { a: ['role:a'] } }, /^roles\.a\[0\]: cycle/],
  [{ trusted: ['role:constructor'] }, /^trusted\[0\]: role "constructor" is not defined/],
  [{ trusted: ['client:ide'] }, /cannot be trusted/],
  [{ roles: { a: ['role:b'], b: ['authenticated'] }, trusted: ['role:a'] }, /cannot be trusted/],
  [{ rules: [{ effect: 'deny', tools: [] }] }, /^rules\[0\]: names no objects/],
  [{ require: [{ scopes: ['s'] }] }, /^require\[0\]: names no objects/],
  [requiring({ who: [] }), /who: names nobody/],
  [requiring({ who: ['alice'] }), /not a principal/],
  [requiring({ who: ['user: alice'] }), /space/],
  [{ trusted: ['group:*'] }, /not a pattern here/],
  [requiring({ scopes: ['a b'] }), /one word/],
  [requiring({ when: 'args.a ==' }), /not valid CEL/],
  [requiring({ when: 'arg.a == 1' }), /Unknown variable: arg/],
  [requiring({ when: '"a" in user.group' }), /No such key: group/],
  [requiring({ when: 'run.exact(true)' }), /Unknown variable: run/],
  [requiring({ when: 'name' }), /must yield true or false/],
  [requiring({ when: 'name.matches("(?=a)")' }), /matches\(/],
  [requiring({ when: 'args.p.within("docs")' }), /not an absolute path/],
  [requiring({ resource: '1' }), /must yield a URI/],
  [requiring({ resources: ['*'], resource: 'name' }), /cannot guard resources/],
  [requiring({ claim: { type: 'p', id: 'true', action: 'r' } }), /claim\.id: must yield/],
  [{ deny: { tools: [''] } }, /must not be empty/],
  [{ deny: { resources: ['file:///a/*/../b'] } }, /after a wildcard/],
  [{ rules: [null] }, /^rules\[0\]/],
  [null, /expected object/],
])('%j is rejected', (document, message) => {
  expect(problems(document)).toEqual([expect.stringMatching(message)]);
});

test('every problem is reported at once', () => {
  const found = problems({
    alow: {},
    roles: { a: ['role:b'], b: ['role:a'] },
    rules: [{ effect: 1, who: ['role:c'], when: '(' }],
  });
  const places = ['', 'roles.a[0]', 'roles.b[0]', 'rules[0]', 'rules[0].effect', 'rules[0].when', 'rules[0].who[0]'];
  expect(found.map((line) => line.split(':')[0]).sort()).toEqual(places);
});

test('the hash follows the content, not its spelling', () => {
  const { hash } = compilePolicy({ roles: { a: ['user:a'], b: [] }, allow: { tools: ['a'] } });
  expect(compilePolicy({ allow: { tools: ['a'] }, mode: 'enforce', roles: { b: [], a: ['User:a'] } }).hash).toBe(hash);
  expect(compilePolicy({ roles: { a: ['user:a'], b: [] }, allow: { tools: ['b'] } }).hash).not.toBe(hash);
});

test('scopes that only step-up asks for are not advertised', () => {
  const document = requiring({ scopes: ['read'], anyScope: ['org'] }, { scopes: ['read', 'write'], stepUp: true });
  expect(compilePolicy(document).advertisedScopes).toEqual(['org', 'read']);
});

test.each([
  ['tool', 'echo', 'echo'],
  ['tool', 'get-x', undefined],
  ['prompt', 'echo', undefined],
  ['method', 'acme/stats', 'acme/stats'],
  ['resource', 'file:///a/x/../b/c', 'FILE:///a/b/*'],
  ['resource', 'file:///a/c', 'file:///a/*'],
  ['resource', 'file:///z', undefined],
  ['resource', 'file:///a/..%2F', undefined],
])('the label of the %s %s is %s', (type, name, label) => {
  const allow = { tools: ['echo', 'get-*'], resources: ['file:///a/*', 'FILE:///a/b/*'] };
  expect(policyLabel(compilePolicy({ allow, deny: { methods: ['acme/stats'] } }), type, name)).toBe(label);
});

test('every key of the JSON Schema is described', () => {
  const descriptions = [];
  JSON.stringify(z.toJSONSchema(policySchema, { io: 'input' }), (key, value) => {
    if (key === 'properties') descriptions.push(...Object.values(value).map(({ description }) => description));
    return value;
  });
  expect(descriptions.length).toBeGreaterThan(30);
  expect(descriptions).not.toContain(undefined);
});
