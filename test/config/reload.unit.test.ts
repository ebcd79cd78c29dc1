import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadForServing } from '../../src/config/reload/load-for-serving.js';
import { finish } from '../../src/policy/steps.js';
import { folderWith } from './support.js';

const NARROW = { version: 1 };
const WIDE = { version: 1, default: 'allow' };
const KEY = { hash: `sha256:${'0'.repeat(64)}`, user: 'ci' };
const text = (policy, more = {}) =>
  JSON.stringify({
    servers: [{ name: 'a', url: 'http://127.0.0.1:1/mcp', policy }],
    auth: { anonymous: true },
    ...more,
  });

function serving(config, overrides?) {
  const folder = folderWith({ 'postern.yaml': config, 'policy.yaml': JSON.stringify(NARROW), secret: 'a'.repeat(32) });
  const path = join(folder, 'postern.yaml');
  const { servers, file } = loadForServing(path, {}, overrides);
  const write = (content, name = 'postern.yaml') => writeFileSync(join(folder, name), content);
  return { policy: servers[0].policy, file, write, path };
}

test.each([
  ['an inline policy', NARROW, WIDE],
  ['a policy file', 'policy.yaml', 'policy.yaml'],
])('%s that is widened as anonymous access is removed waits for the restart', (_, before, after) => {
  const { policy, file, write } = serving(text(before));
  write(JSON.stringify(WIDE), 'policy.yaml');
  write(text(after, { auth: { apiKeys: [KEY] } }));
  expect(() => finish(policy.load())).toThrow(/auth\.anonymous needs a restart/);
  expect(file.reread().restartNeeded).toEqual(['auth.anonymous']);
  write(text(after));
  expect(finish(policy.load()).hash).not.toBe(policy.initial.hash);
});

test('a key does not apply beside a broken inline policy', () => {
  const { file, write } = serving(text(NARROW));
  write(text({ version: 1, denny: {} }, { auth: { anonymous: true, apiKeys: [KEY] } }));
  expect(String(file.reread().outcome)).toContain('denny');
});

test('a policy file does not wait for keys that have no bearing on it, nor for a config that is gone', () => {
  const { policy, write, path } = serving(text('policy.yaml'));
  write(JSON.stringify(WIDE), 'policy.yaml');
  write(text('policy.yaml', { logLevel: 'debug' }));
  expect(finish(policy.load()).hash).not.toBe(policy.initial.hash);
  rmSync(path);
  expect(finish(policy.load()).hash).not.toBe(policy.initial.hash);
});

test('a default that is written out, a key that a flag overrides and a rotated secret file hold nothing up', () => {
  const secret = `\${file:secret}`;
  const { file, write } = serving(text(NARROW, { secret }), { listen: '127.0.0.1:1' });
  write('b'.repeat(32), 'secret');
  write(text(WIDE, { secret, logLevel: 'INFO', listen: '127.0.0.1:2', auth: { anonymous: true, apiKeys: [KEY] } }));
  expect(file.reread()).toMatchObject({ restartNeeded: ['secret[0]'], outcome: { apiKeys: [KEY] } });
});
