import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createDevKey } from '../../src/cli/dev-key.js';
import { configFromFlags } from '../../src/config/flags.js';
import { loadConfig } from '../../src/config/load.js';
import { policyFromValue } from '../../src/config/policy/policy-file.js';
import { finish } from '../../src/policy/steps.js';
import { configText, folderWith, load, POLICY, problemsOf, SERVER } from './support.js';

test('fills in the defaults', () => {
  expect(load(configText())).toMatchObject({
    listen: { host: '127.0.0.1', port: 8080 },
    ops: { host: '127.0.0.1', port: 9464 },
    origins: [],
    servers: [{ id: 'files', path: '/mcp', url: new URL(SERVER.url), forwardToken: false, denyStatus: 200 }],
    limits: {
      bodyBytes: 2 ** 24,
      bufferedBytes: 2 ** 26,
      jsonValues: 500_000,
      jsonDepth: 128,
      workSteps: 2_000_000,
      headerBytes: 2 ** 16,
      listBytes: 2 ** 25,
      openRequests: 20_000,
    },
    shutdown: { timeout: 25_000 },
    logLevel: 'info',
  });
});

test('normalises URLs, origins and header names', () => {
  const origins = ['HTTPS://App.Example.com:443/', 'https://app.example.com', 'vscode-webview://abc'];
  const top = { $schema: 'x.json', publicUrl: 'https://MCP.example.com/base/', origins };
  expect(load(configText(top, { transport: 'http', headers: { 'X-Key': 'Value' } }))).toMatchObject({
    publicUrl: 'https://mcp.example.com/base',
    origins: ['https://app.example.com', 'vscode-webview://abc'],
    servers: [{ headers: { 'x-key': 'Value' } }],
  });
});

test.each([
  ['[::1]:0', { host: '::1', port: 0 }],
  [':80', { host: '0.0.0.0', port: 80 }],
  [81, { host: '127.0.0.1', port: 81 }],
])('reads the address %s', (listen, address) => {
  expect(load(configText({ listen, publicUrl: 'https://a.example' })).listen).toEqual(address);
});

test('resolves paths against the config file', async () => {
  const auth = { jwt: [{ issuer: 'dev', jwksFile: '.postern/dev-jwks.json' }] };
  const folder = folderWith({
    'postern.yaml': configText({ auth, audit: { file: 'a.jsonl' } }),
    'policy.yaml': POLICY,
  });
  const { jwksFile } = await createDevKey(folder);
  expect(loadConfig(join(folder, 'postern.yaml'), {})).toMatchObject({
    auth: { jwt: [{ jwksFile }] },
    audit: { file: join(folder, 'a.jsonl') },
    servers: [{ policy: { files: [join(folder, 'policy.yaml')] } }],
  });
});

test('the example in the manual loads', () => {
  const manual = readFileSync(new URL('../../docs/reference/configuration.md', import.meta.url), 'utf8');
  const example = /```yaml\n([^`]*)```/.exec(manual)[1].replace('/run/secrets/', '');
  const config = load(example, { env: { POSTERN_SECRET: 'x'.repeat(16) }, files: { 'upstream-token': 'abc\n' } });
  expect(config.servers[0].headers).toEqual({ authorization: 'Bearer abc' });
});

describe('reloading', () => {
  const wider = { version: 1, allow: { tools: ['echo', 'add'] } };

  function start(server) {
    const folder = folderWith({ 'postern.yaml': configText({}, server), 'policy.yaml': POLICY });
    const { policy } = loadConfig(join(folder, 'postern.yaml'), {}).servers[0];
    return { policy, write: (text) => writeFileSync(policy.files[0], text) };
  }

  test('reads a policy file again', () => {
    const { policy, write } = start({});
    write(JSON.stringify(wider));
    expect(finish(policy.load()).hash).toBe(policyFromValue(wider).hash);
    expect(finish(policy.load()).hash).not.toBe(policy.initial.hash);
    write('');
    expect(problemsOf(() => finish(policy.load()))).toEqual(['policy.yaml: is empty, or holds only comments']);
  });

  test('finds an inline policy by the name of its server', () => {
    const { policy, write } = start({ policy: { version: 1 } });
    write(
      configText({
        servers: [
          { ...SERVER, name: 'new' },
          { ...SERVER, policy: wider },
        ],
      }),
    );
    expect(finish(policy.load()).hash).toBe(policyFromValue(wider).hash);
    write(configText({}, { name: 'renamed', policy: wider }));
    expect(problemsOf(() => finish(policy.load()))[0]).toContain('restart');
  });

  test('refuses an inline policy whose deny list slipped out of it', () => {
    const { policy, write } = start({ policy: { version: 1 } });
    write(configText({}, { policy: wider, deny: { tools: ['add'] } }));
    expect(problemsOf(() => finish(policy.load()))[0]).toContain('unknown key "deny"');
  });
});

describe('flags', () => {
  const flags = () => ({
    upstream: SERVER.url,
    issuer: 'https://idp.example.com/',
    policy: join(folderWith({ 'policy.yaml': POLICY }), 'policy.yaml'),
  });

  test('make a whole config', () => {
    expect(configFromFlags({ ...flags(), audience: ['api'], ops: '127.0.0.1:0' })).toMatchObject({
      ops: { port: 0 },
      servers: [{ name: 'default', path: '/mcp' }],
      auth: { anonymous: false, jwt: [{ issuer: ['https://idp.example.com/'], audience: ['api'] }] },
    });
  });

  test('are named in errors', () => {
    const problems = problemsOf(() => configFromFlags({ ...flags(), upstream: 'x', issuer: 'y', listen: ':80' }));
    expect(problems.map((line) => line.split(':')[0]).sort()).toEqual(['--issuer', '--listen', '--upstream']);
  });

  test('override a file, and pass its checks', () => {
    expect(load(configText({ Listen: 1 }), { overrides: { listen: '2' } }).listen.port).toBe(2);
    expect(problemsOf(() => load(configText(), { overrides: { listen: ':80' } }))[0]).toMatch(/^--listen: .*publicUrl/);
  });
});
