// One deployment, written against the release, that uses every stored format. Any build can run it.
import { execFile, spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { stringify } from 'yaml';
import { endWithParent, stopChild } from '../../scripts/demo/child.js';
import { type LogLine, untilListening } from '../../scripts/demo/serve.js';
import { request, type SendOptions, send } from '../support/rpc.js';
import { AUDIENCE, createSigner, ISSUER } from '../support/tokens.js';
import { defaultHandler, type Handler, sendResult, startUpstream } from '../support/upstream.js';

export const PUBLIC_URL = 'https://mcp.postern.test';
export const CLIENT = { clientId: 'postern', clientSecret: 'secret-of-the-client' };
export const TOOLS = [{ name: 'echo', description: 'Répète', inputSchema: { type: 'object' } }];
export const UPSTREAM_SESSION = 'upstream-session';

export const POLICY = {
  version: 1,
  rules: [{ effect: 'allow', tools: ['echo'], who: ['group:dev'] }],
  trees: [{ root: 'pod://alice/', owner: 'user:alice' }],
};

const answer: Handler = (req, res, message) => {
  if (message?.method === 'tools/list') return sendResult(res, message, { tools: TOOLS });
  if (message?.params?.task) return sendResult(res, message, { task: { taskId: 'task-1', status: 'working' } });
  if (message?.method !== 'initialize') return defaultHandler(req, res, message);
  const result = {
    protocolVersion: '2025-11-25',
    capabilities: { tools: {} },
    serverInfo: { name: 'a', version: '1' },
  };
  return sendResult(res, message, result, { 'mcp-session-id': UPSTREAM_SESSION });
};

export type Deployment = Awaited<ReturnType<typeof createDeployment>>;

/** `build` is the folder of a built checkout, and `issuer` that of the provider for sign-ins. */
export async function createDeployment(build: string, store: object, issuer: string) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-released-'));
  const upstream = await startUpstream(answer);
  const signer = createSigner();
  const { url } = upstream;
  const files = {
    'postern.yaml': {
      listen: '127.0.0.1:0',
      ops: '127.0.0.1:0',
      publicUrl: PUBLIC_URL,
      servers: [
        { name: 'stored', path: '/mcp', url, policy: 'store', assertion: {} },
        { name: 'pinned', path: '/pinned', url, policy: 'pinned.yaml' },
        { name: 'child', path: '/child', command: [process.execPath, '--version'], policy: { version: 1 } },
      ],
      auth: {
        jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json', userPrefix: '' }],
        login: [{ name: 'corp', issuer, ...CLIENT, userPrefix: 'corp:', groupPrefix: 'corp/' }],
      },
      store,
      admins: ['user:root'],
      audit: { file: 'audit.jsonl', arguments: true, chainKey: 'a key of sixteen characters' },
    },
    'pinned.yaml': { version: 1, mode: 'shadow', allow: { tools: ['echo'] }, pins: 'tools.lock.json' },
    'stored.yaml': POLICY,
  };
  for (const [name, value] of Object.entries(files)) writeFileSync(join(dir, name), stringify(value));
  writeFileSync(join(dir, 'jwks.json'), JSON.stringify(signer.jwks));
  const main = join(build, 'dist/cli/main.js');

  /** How to reach the Postern that wrote this log. */
  function clientOf(logs: LogLine[], opsUrl: string) {
    const { origin } = new URL(String(logs.find(({ msg }) => msg === 'listening')?.local));
    const as = (sub: string, path: string, options: SendOptions = {}, claims: object = {}) =>
      send(origin + path, { token: signer.token({ sub, groups: ['dev'], ...claims }), ...options });
    const rpc = (sub: string, method: string, params?: object, headers = {}) =>
      as(sub, '/mcp', { body: request(method, params), headers });
    return { origin, opsUrl, as, rpc };
  }

  return {
    dir,
    upstream,
    clientOf,
    cli: async (...args: string[]) =>
      (await promisify(execFile)(process.execPath, [main, ...args], { cwd: dir })).stdout,
    async serve() {
      const child = spawn(process.execPath, [main, 'serve'], { cwd: dir, stdio: ['ignore', 'ignore', 'pipe'] });
      endWithParent(child);
      const logs: LogLine[] = [];
      const { opsUrl } = await untilListening(child, 3, (line) => logs.push(line));
      return { ...clientOf(logs, opsUrl), stop: () => stopChild(child) };
    },
    async remove() {
      await upstream.close();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}

export type Client = ReturnType<Deployment['clientOf']>;

const STORED = [
  '/permissions/servers/stored',
  '/permissions/servers/stored/entries',
  '/admin/revocations',
  '/admin/people?q=',
  '/admin/policies/stored',
  '/admin/policies/stored/versions/1',
  '/acp/stored?uri=pod://alice/notes/',
  '/acp/stored/friends?uri=pod://alice/',
];

/** What the store holds, as the API shows it to an admin. */
export async function readBack({ as }: Client) {
  const answers: Record<string, unknown> = {};
  for (const path of STORED) answers[path] = succeeded(await as('root', path)).json;
  return answers;
}

export function succeeded<T extends { status: number; text: string }>(answer: T): T {
  if (answer.status >= 400) throw new Error(`Postern answered ${answer.status}: ${answer.text}`);
  return answer;
}
