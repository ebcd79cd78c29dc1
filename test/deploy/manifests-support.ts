import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { run } from '../cli/support.js';
import type { Json } from '../support/json.js';
import { post, request } from '../support/rpc.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const POSTERN = [process.execPath, join(ROOT, 'dist/cli/main.js')];

export function render(name: string): Json[] {
  const text = execFileSync('kubectl', ['kustomize', join(ROOT, 'deploy/kubernetes', name)], { stdio: 'pipe' });
  return parseAllDocuments(text.toString()).map((document) => document.toJS());
}

export const named = (list: Json[], name: string) => list.find((item) => item.name === name);
export const find = (objects: Json[], kind: string, name: string) =>
  objects.find((object) => object.kind === kind && object.metadata.name === name);
export const podOf = (objects: Json[]) => find(objects, 'Deployment', 'mcp').spec.template.spec;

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

/**
 * Does the kubelet's part for one container: writes its volumes under a new folder and resolves its environment.
 * Mount paths move to that folder, and `addresses` replaces what exists only in a cluster.
 */
export function materialize(objects: Json[], pod: Json, name: string, secrets: Json, addresses: Json = {}) {
  const root = scratch();
  const container = named(pod.containers, name);
  const moves = { ...addresses };
  for (const { mountPath } of container.volumeMounts) moves[mountPath] = join(root, mountPath);
  const longestFirst = Object.keys(moves).sort((a, b) => b.length - a.length);
  const pattern = new RegExp(longestFirst.join('|').replaceAll('.', '\\.'), 'g');
  const rebase = (text: string) => text.replace(pattern, (found) => moves[found]);

  for (const mount of container.volumeMounts) {
    const { configMap, secret } = named(pod.volumes ?? [], mount.name) ?? {};
    const files = configMap ? { ...find(objects, 'ConfigMap', configMap.name).data } : {};
    for (const { key, path } of secret?.items ?? []) files[path] = secrets[secret.secretName][key];
    mkdirSync(moves[mount.mountPath], { recursive: true });
    for (const file of Object.keys(files)) writeFileSync(join(moves[mount.mountPath], file), rebase(files[file]));
  }
  const env = Object.fromEntries(
    container.env.map(({ name, value, valueFrom }) => [
      name,
      value ?? secrets[valueFrom.secretKeyRef.name][valueFrom.secretKeyRef.key],
    ]),
  );
  return { container, env, rebase, args: (container.command ?? container.args).map(rebase) as string[] };
}

export async function openSession(url: string, token: string) {
  const hello = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'test', version: '1' } };
  const { status, headers } = await post(url, request('initialize', hello), { token });
  expect(status).toBe(200);
  return { token, headers: { 'mcp-session-id': headers['mcp-session-id'] } };
}

export const call = (name: string, args: object = {}) => request('tools/call', { name, arguments: args });
