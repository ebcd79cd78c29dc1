import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { describe, expect, test } from 'vitest';
import { createDevKey } from '../../src/cli/dev-key.js';
import { configText, folderWith, POLICY, SERVER } from '../config/support.js';
import { run } from './support.js';

const project = (config = configText()) => folderWith({ 'postern.yaml': config, 'policy.yaml': POLICY });

test.each([
  [[], 'Usage:'],
  [['serv'], 'Did you mean serve'],
  [['check'], 'main.js init'],
  [['check', '-c', 'a', '-c', 'b'], 'only once'],
  [['check', '-c', 'a', '--policy', 'b'], 'cannot be used with'],
  [['serve', '-c', 'a', '--upstream', 'b'], 'cannot be used with'],
  [['serve', '--upstream', SERVER.url], '--issuer and --policy'],
  [['serve', '--policy', 'p', '--', 'node', 'server.js'], 'also needs --issuer'],
  [['serve', 'postern.yaml'], 'use -c FILE'],
  [['serve', '--upstream', 'http://localhost/mcp', '--', 'node'], 'not both'],
  [['serve', '-c', 'postern.yaml', '--', 'node'], 'cannot be used with -c'],
  [['init', '--upstream', 'localhost:3001'], 'http://'],
  [['token'], '--user'],
  [['token', '--user', 'a', '--expires', '60'], 'duration'],
])('%j is bad usage', async (args, cause) => {
  const folder = folderWith();
  expect(await run(folder, ...args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
  expect(readdirSync(folder)).toEqual([]);
});

test('--help is not an error', async () => {
  expect(await run(folderWith(), '--help')).toMatchObject({ code: 0, stdout: expect.stringContaining('serve') });
});

describe('check', () => {
  test('prints errors with file and line', async () => {
    const folder = project(`lisen: 80\n${configText()}`);
    const stderr = 'postern.yaml:1:1: unknown key "lisen"; did you mean "listen"?\n';
    expect(await run(folder, 'check')).toEqual({ code: 2, stdout: '', stderr });
  });

  test('passes with warnings', async () => {
    const folder = project(configText({ listen: ':80', publicUrl: 'https://a.example/mcp' }));
    writeFileSync(join(folder, 'policy.yaml'), `${POLICY}mode: shadow\n`);
    const stderr = expect.stringMatching(/anonymous.*secret.*\/mcp\/mcp.*shadow/s);
    expect(await run(folder, 'check')).toMatchObject({ code: 0, stderr });
    expect(await run(folder, 'check', '--policy', 'policy.yaml')).toMatchObject({
      code: 0,
      stdout: 'policy.yaml is valid\n',
    });
  });
});

test('check flags a shared server whose policy reads no ACL', async () => {
  const folder = project(configText({ store: { path: 'data' }, admins: [] }));
  expect(await run(folder, 'check')).toMatchObject({ code: 0, stderr: expect.stringContaining('reads no ACL') });
  writeFileSync(join(folder, 'policy.yaml'), `${POLICY}server: { acl: VIEW }\n`);
  expect(await run(folder, 'check')).toMatchObject({ code: 0, stderr: '' });
});

describe('init', () => {
  test('writes a valid config, and a private key that git ignores', async () => {
    const folder = folderWith();
    expect((await run(folder, 'init', 'new/sub')).code).toBe(0);
    const cwd = join(folder, 'new/sub');
    expect(await run(cwd, 'check')).toEqual({ code: 0, stdout: 'postern.yaml is valid\n', stderr: '' });
    expect(statSync(join(cwd, '.postern/dev-key.json')).mode & 0o777).toBe(0o600);
    expect(readFileSync(join(cwd, '.postern/dev-jwks.json'), 'utf8')).not.toContain('"d"');
    execFileSync('git', ['init', '-q'], { cwd });
    const untracked = execFileSync('git', ['ls-files', '--others', '--exclude-standard'], { cwd, encoding: 'utf8' });
    expect(untracked).toBe('policy.yaml\npostern.yaml\n');
  });

  test('never overwrites', async () => {
    const folder = folderWith({ 'policy.yaml': 'mine' });
    expect(await run(folder, 'init')).toMatchObject({ code: 2, stderr: expect.stringContaining('already exists') });
    expect(readdirSync(folder)).toEqual(['policy.yaml']);
    expect(readFileSync(join(folder, 'policy.yaml'), 'utf8')).toBe('mine');
  });
});

describe('token', () => {
  const jwt = { issuer: 'dev', jwksFile: '.postern/dev-jwks.json', claims: { user: 'uid', groups: 'teams' } };
  const servers = [SERVER, { ...SERVER, name: 'b', path: '/b' }];

  test("follows the config's issuer, audience and claim names", async () => {
    const folder = project(configText({ publicUrl: 'https://a.example', servers, auth: { jwt: [jwt] } }));
    const keys = createLocalJWKSet(JSON.parse(readFileSync((await createDevKey(folder)).jwksFile, 'utf8')));
    const args = 'token --user alice --group x --group y --scope r --scope w --server b --expires 2m'.split(' ');
    const { payload } = await jwtVerify((await run(folder, ...args)).stdout.trimEnd(), keys);
    expect(payload).toMatchObject({
      iss: 'dev',
      aud: ['https://a.example/b'],
      uid: 'alice',
      teams: ['x', 'y'],
      scope: 'r w',
    });
    expect([120, 121, 122]).toContain(payload.exp - payload.iat);
  });

  test('prints no token that the config would refuse', async () => {
    const folder = project(configText({ listen: 0, auth: { jwt: [jwt] } }));
    const { keyFile } = await createDevKey(folder);
    const refused = (cause) => ({ code: 2, stdout: '', stderr: expect.stringContaining(cause) });
    expect(await run(folder, 'token', '--user', 'a')).toEqual(refused('set audience'));
    expect(await run(folder, 'token', '--user', 'a', '--server', 'x')).toEqual(refused('no server "x"'));
    writeFileSync(keyFile, readFileSync((await createDevKey(folderWith())).keyFile));
    expect(await run(folder, 'token', '--user', 'a')).toEqual(refused('has no development key'));
  });
});
