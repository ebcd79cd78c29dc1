import { execFile, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'vitest';
import { ROOT, scratch } from '../../deploy/manifests-support.js';
import { objectsIn } from '../../operator/inject/inject-support.js';
import type { Json } from '../../support/json.js';
import { condaProgram } from '../programs.js';

export const [KUBECTL, HELM] = [condaProgram('kubectl'), condaProgram('helm')];
export const CHART = join(ROOT, 'deploy/helm/postern');
export const VALUES = {
  publicUrl: 'https://mcp.postern.test',
  issuer: 'https://issuer.postern.test/',
  server: { image: 'example/mcp:1', port: 3001 },
};

export const named = (list: Json[], name: string) => list.find((item) => item.name === name);
export const find = (objects: Json[], kind: string, name: string) =>
  objects.find((object) => object.kind === kind && object.metadata.name === name);
export const podOf = (objects: Json[]) => find(objects, 'Deployment', 'mcp').spec.template.spec;

/** Helm and kubectl with their files in `home`, so that they know no cluster but the test's own. */
export function toolsIn(home: string) {
  const env = { PATH: process.env.PATH, HOME: home, KUBECONFIG: join(home, 'kubeconfig') };
  const run = (program: string, args: string[], input = '') =>
    new Promise<{ ok: boolean; stdout: string; stderr: string }>((done) => {
      const child = execFile(program, args, { env, cwd: home, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
        done({ ok: !error, stdout, stderr }),
      );
      child.stdin.on('error', () => {}).end(input);
    });
  /** Fails on a warning too. */
  const cleanly = async (program: string, args: string[], input?: string) => {
    const { ok, stdout, stderr } = await run(program, args, input);
    expect({ ok, stderr }, args.join(' ')).toEqual({ ok: true, stderr: '' });
    return stdout;
  };
  return { run, cleanly, home };
}

/** A folder under deploy/kubernetes, or any other, rendered without a warning. */
export function render(folder: string): Json[] {
  const { stdout, stderr } = spawnSync(KUBECTL, ['kustomize', resolve(ROOT, 'deploy/kubernetes', folder)]);
  expect(String(stderr)).toBe('');
  return objectsIn(String(stdout));
}

/** The chart as the release `mcp`. Throws Helm's error. */
export async function template(values: object, ...flags: string[]): Promise<Json[]> {
  const { run, home } = toolsIn(scratch());
  writeFileSync(join(home, 'usual.json'), JSON.stringify(VALUES));
  const args = ['template', 'mcp', CHART, '-f', 'usual.json', '-f', '-', ...flags];
  const { ok, stdout, stderr } = await run(HELM, args, JSON.stringify(values));
  if (!ok || stderr) throw new Error(stderr);
  return objectsIn(stdout);
}
