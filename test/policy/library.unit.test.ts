import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { AccessDeniedError, ConfigError, checkAccess, enforceAccess, loadPolicy } from '../../src/index.js';

const document = {
  allow: { tools: ['get'] },
  require: [{ tools: ['get'], scopes: ['read'], claim: { type: 'project', id: 'args.id', action: 'read' } }],
};
const policy = loadPolicy(document);
const get = { type: 'tool', name: 'get', args: { id: 'abc' } };
const resources = { 'project:abc': ['read'] };

test('checkAccess follows the identity, also when the program changes it', () => {
  const identity = { id: 'u', scopes: ['read'], resources };
  expect(checkAccess(policy, identity, get)).toBe(true);
  identity.scopes.pop();
  expect(checkAccess(policy, identity, get)).toBe(false);
  expect(checkAccess(policy, undefined, get)).toBe(false);
});

test('only the option trusted: true skips the policy', () => {
  expect(checkAccess(policy, undefined, get, { trusted: true })).toBe(true);
  expect(checkAccess(policy, { id: 'u', trusted: true }, get, { trusted: 'false' })).toBe(false);
});

test('enforceAccess throws an error that says what was denied and why', () => {
  const denied = () => enforceAccess(policy, { id: 'u', scopes: [], resources }, get);
  expect(denied).toThrow(AccessDeniedError);
  expect(denied).toThrow(
    expect.objectContaining({
      code: 'ACCESS_DENIED',
      type: 'tool',
      name: 'get',
      reason: 'scope',
      missingScopes: ['read'],
    }),
  );
  expect(enforceAccess(policy, { id: 'u', scopes: ['read'], resources }, get)).toBeUndefined();
});

test('shadow mode lets a denial through, as in the proxy', () => {
  expect(checkAccess(loadPolicy({ mode: 'shadow' }), undefined, get)).toBe(true);
});

test('misuse is an error, not an answer', () => {
  expect(() => checkAccess(policy, {}, get)).toThrow(TypeError);
  expect(() => checkAccess(policy, { id: 'u', scopes: 'read' }, get)).toThrow(TypeError);
  expect(() => checkAccess(policy, undefined, { type: 'tools', name: 'get' })).toThrow(TypeError);
  expect(() => loadPolicy({ alow: {} })).toThrow(ConfigError);
});

test('a file gives the same policy as its document', () => {
  const folder = mkdtempSync(join(tmpdir(), 'postern-library-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'policy.yaml'), `# a comment\n${JSON.stringify(document, null, 2)}`);
  expect(loadPolicy(join(folder, 'policy.yaml')).hash).toBe(policy.hash);
});

test('the library imports nothing of the proxy', () => {
  const files = new Set(['src/index.ts']);
  for (const file of files) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(
      /^(?:import|export) (?!type)[^;]*? from '(\.[^']+)\.js'/gm,
    )) {
      files.add(join(dirname(file), `${path}.ts`));
    }
  }
  expect(files).toContain('src/policy/decide.ts');
  expect([...files].filter((file) => /^src\/(proxy|identity|telemetry|cli)\//.test(file))).toEqual([]);
});

test('the examples in the comments print what they say', () => {
  const examples = [...readFileSync('src/library.ts', 'utf8').matchAll(/@example\n(.*?)\*\//gs)];
  expect(examples).toHaveLength(4);
  for (const [, comment] of examples) {
    const code = comment.replace(/^ \*/gm, '');
    const printed = [];
    const names = { AccessDeniedError, checkAccess, enforceAccess, loadPolicy };
    const log = (value) => printed.push(String(value));
    new Function('console', ...Object.keys(names), code)({ log }, ...Object.values(names));
    expect(printed).toEqual([...code.matchAll(/\/\/ (.*)/g)].map(([, said]) => said));
  }
});
