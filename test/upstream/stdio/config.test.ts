import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';
import { launch } from '../../cli/support.js';
import { connect2025, names } from '../../clients/connect.js';
import { listen } from '../../support/listen.js';
import { AUDIENCE, createSigner } from '../../support/tokens.js';
import { MODERN } from './support.js';

const dir = mkdtempSync(join(tmpdir(), 'postern-'));
afterAll(() => rmSync(dir, { recursive: true }));
writeFileSync(join(dir, 'policy.yaml'), 'version: 1\nallow: { tools: [pid] }\n');

function load(keys: string) {
  const file = join(dir, 'postern.yaml');
  writeFileSync(file, `auth: { anonymous: true }\nservers: [{ name: a, policy: policy.yaml, ${keys} }]\n`);
  return loadConfig(file, {}).servers[0];
}

test('cwd is relative to the config, and the bounds have defaults', () => {
  const bounds = { max: 64, perCaller: 16, idle: 600_000 };
  expect(load('command: [node, a.js], cwd: sub').stdio).toMatchObject({ cwd: join(dir, 'sub'), ...bounds });
});

test.each([
  ['id: a', 'url: is required, or else command'],
  ['command: [a], url: "http://localhost/mcp"', 'command: conflicts with url'],
  ['command: node a.js', 'must be a list of the program and its arguments'],
  ['command: []', 'must start with a program'],
  ['command: [a], headers: { a: b }', 'headers: applies only to a server with a url'],
  ['command: [a], transport: sse', 'transport: applies only to a server with a url'],
  ['command: [a], forwardToken: true', 'forwardToken: applies only to a server with a url'],
  ['url: "http://localhost/mcp", env: { A: b }', 'env: applies only to a server with a command'],
])('%s is an error', (keys, message) => {
  expect(() => load(keys)).toThrow(message);
});

test('serve runs the command after --, with its own flags', async () => {
  const signer = createSigner();
  const issuer = await listen((req, res) => {
    const body = req.url === '/keys' ? signer.jwks : { issuer: issuer.origin, jwks_uri: `${issuer.origin}/keys` };
    res.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  const ports = ['--listen', '127.0.0.1:0', '--ops', '127.0.0.1:0'];
  const flags = ['--issuer', issuer.origin, '--audience', AUDIENCE, '--policy', 'policy.yaml'];
  const { logged } = launch(dir, 'serve', ...ports, ...flags, '--', ...MODERN, '--policy', 'its-own');
  const { client } = await connect2025(await logged(/http:\/\/[\d.:]+\/mcp/), signer.token({ iss: issuer.origin }));
  expect(names((await client.listTools()).tools)).toEqual(['pid']);
  await issuer.close();
});
