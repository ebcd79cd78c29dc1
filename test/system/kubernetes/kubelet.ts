// No kubelet can run in the tests. This does its part for one container, as a local process on the image's Node.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { eventually } from '../../cli/support.js';
import { ROOT, scratch, start } from '../../deploy/manifests-support.js';
import type { Json } from '../../support/json.js';
import { freePort } from '../../support/redis.js';
import { send } from '../../support/rpc.js';
import { condaProgram } from '../programs.js';
import { find, named } from './tools.js';

const IMAGE_NODE = /BASE_IMAGE=node:(\d+)/.exec(readFileSync(join(ROOT, 'Dockerfile'), 'utf8'))[1];
const NODE = condaProgram(`node${IMAGE_NODE}`);
export const POSTERN = [NODE, join(ROOT, 'dist/cli/main.js')];

const sourcesOf = (volume: Json): Json[] => volume?.projected?.sources ?? [volume ?? {}];
const containerOf = (pod: Json, name: string) => named([...pod.containers, ...(pod.initContainers ?? [])], name);

/** The files that ConfigMaps give a volume. A later source wins. */
export function configMapsOf(objects: Json[], volume: Json): Record<string, string> {
  const names = sourcesOf(volume).flatMap(({ configMap }) => configMap?.name ?? []);
  return Object.assign({}, ...names.map((name) => find(objects, 'ConfigMap', name).data));
}

/**
 * Writes the container's volumes under a new folder and resolves its environment. Mount paths move to that folder, and
 * `addresses` replaces what exists only in a cluster. `secrets` has each Secret by name, and the pod's `token`.
 */
export function materialize(objects: Json[], pod: Json, name: string, secrets: Json, addresses: Json = {}) {
  const root = scratch();
  const container = containerOf(pod, name);
  const moves = { ...addresses };
  for (const { mountPath } of container.volumeMounts) moves[mountPath] = join(root, mountPath);
  const longestFirst = Object.keys(moves).sort((a, b) => b.length - a.length);
  const pattern = new RegExp(longestFirst.join('|').replace(/[.[\]]/g, '\\$&'), 'g');
  const rebase = (text: string) => text.replace(pattern, (found) => moves[found]);

  for (const mount of container.volumeMounts) {
    const volume = named(pod.volumes ?? [], mount.name);
    const files = configMapsOf(objects, volume);
    for (const { secret, serviceAccountToken } of sourcesOf(volume)) {
      for (const { key, path } of secret?.items ?? []) files[path] = secrets[secret.secretName][key];
      if (serviceAccountToken) files[serviceAccountToken.path] = secrets.token;
    }
    mkdirSync(moves[mount.mountPath], { recursive: true });
    for (const file of Object.keys(files)) writeFileSync(join(moves[mount.mountPath], file), rebase(files[file]));
  }
  const env = Object.fromEntries(
    (container.env ?? []).map(({ name, value, valueFrom }) => [
      name,
      value ?? secrets[valueFrom.secretKeyRef.name][valueFrom.secretKeyRef.key],
    ]),
  );
  return { container, env, rebase, args: (container.command ?? container.args).map(rebase) as string[] };
}

export function secretsIn(objects: Json[]): Json {
  const decoded = (data: Json) => Object.fromEntries(Object.keys(data).map((key) => [key, atob(data[key])]));
  const secrets = objects.filter(({ kind }) => kind === 'Secret');
  return Object.fromEntries(secrets.map(({ metadata, data }) => [metadata.name, decoded(data)]));
}

/** Starts the pod's sidecar on loopback, and waits until its probes pass. */
export async function runSidecar(objects: Json[], pod: Json, secrets: Json, addresses: Json = {}, env: Json = {}) {
  const [listen, ops] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const portOf = (name: string) => named(containerOf(pod, 'postern').ports, name).containerPort;
  const sidecar = materialize(objects, pod, 'postern', secrets, {
    [`[::]:${portOf('postern')}`]: listen,
    [`[::]:${portOf('postern-ops')}`]: ops,
    [`127.0.0.1:${portOf('postern-ops')}`]: ops,
    ...addresses,
  });
  const PATH = `${dirname(NODE)}:${process.env.PATH}`;
  const running = start([...POSTERN, ...sidecar.args], { PATH, ...env, ...sidecar.env });
  for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe']) {
    const url = `http://${ops}${sidecar.container[probe].httpGet.path}`;
    const status = () => send(url).then(({ status }) => status, String);
    await eventually(async () => expect(await status(), running.output()).toBe(200));
  }
  const origin = `http://${listen}`;
  return { ...sidecar, ...running, origin, url: `${origin}/mcp`, metrics: `http://${ops}/metrics` };
}
