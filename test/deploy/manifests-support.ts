import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { run } from '../cli/support.js';
import { post, request } from '../support/rpc.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const POSTERN = [process.execPath, join(ROOT, 'dist/cli/main.js')];

export function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), 'postern-deploy-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** The development key and a token for it, made with the commands in docs/guides/kubernetes.md. */
export async function devKey(folder: string) {
  expect((await run(folder, 'init', '.postern/demo')).code).toBe(0);
  const { stdout } = await run(folder, 'token', '-c', '.postern/demo/postern.yaml', '--user', 'alice');
  return { token: stdout.trim(), jwks: readFileSync(join(folder, '.postern/demo/.postern/dev-jwks.json'), 'utf8') };
}

export function start([command, ...args]: string[], env: Record<string, string> = {}) {
  const child = spawn(command, args, { env: { PATH: process.env.PATH, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      output += text;
    });
  }
  return { child, output: () => output, exited: once(child, 'close').then(([code]) => code) };
}

export async function openSession(url: string, token: string) {
  const hello = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'test', version: '1' } };
  const { status, headers } = await post(url, request('initialize', hello), { token });
  expect(status).toBe(200);
  return { token, headers: { 'mcp-session-id': headers['mcp-session-id'] } };
}

export const call = (name: string, args: object = {}) => request('tools/call', { name, arguments: args });
