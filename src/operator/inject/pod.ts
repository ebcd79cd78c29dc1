import { hash } from 'node:crypto';
import { titleOf } from './choose.js';
import { generatedFiles } from './generated-config.js';
import { givenFiles, portsIn } from './given-config.js';
import type { Manifest } from './manifest.js';
import {
  CONFIG_FILE,
  CONFIG_VOLUME,
  configMapName,
  GUARDED,
  OPS_PORT,
  PORT_ANNOTATION,
  SECRET_VOLUME,
  SIDECAR,
  type SidecarPorts,
  TOKEN_VOLUME,
} from './names.js';
import { configMapOf, metadataBeside, type Target } from './objects.js';
import type { InjectOptions } from './options.js';
import { containersOf, freePort, portsOf, serverContainer } from './ports.js';
import { needsOf, readSettings } from './settings.js';
import { STOP_SECONDS, sidecarFor, type WrittenSidecar } from './sidecar.js';
import { valueAt } from './splice.js';

const MAX_CONFIG_MAP_BYTES = 2 ** 20;
const SERVER_STOP_SECONDS = 30;

/** Adds the sidecar and its ConfigMap, on the first ports that are free. */
export function addSidecar(manifest: Manifest, target: Target, options: InjectOptions): SidecarPorts {
  const { workload, port, services } = target;
  refuseClashes(manifest, target);
  const wanted = options.config === undefined ? {} : portsIn(options.config);
  const taken = [port, ...portsOf(workload, services)];
  const proxy = freePort(wanted.proxy ?? 8080, taken);
  const ports = { proxy, ops: freePort(wanted.ops ?? 9464, [...taken, proxy]) };

  const { containers, terminationGracePeriodSeconds } = workload.spec.template.spec;
  const template = [...workload.path, 'spec', 'template'];
  manifest.set([...template, 'metadata', 'labels', GUARDED], 'true');
  manifest.set([...template, 'metadata', 'annotations', PORT_ANNOTATION], String(port));
  const server = serverContainer(workload, port);
  if (server && containers.includes(server) && !server.lifecycle?.preStop) {
    // The kubelet's own sleep, as the server's image may have no such program.
    const preStop = [...template, 'spec', 'containers', containers.indexOf(server), 'lifecycle', 'preStop'];
    manifest.set(preStop, { sleep: { seconds: STOP_SECONDS } });
  }
  const grace = (terminationGracePeriodSeconds ?? SERVER_STOP_SECONDS) + STOP_SECONDS;
  manifest.set([...template, 'spec', 'terminationGracePeriodSeconds'], grace);
  writeSidecar(manifest, target, ports, options);
  return ports;
}

/** Applies the flags to the sidecar that is there. Its ports stay. */
export function upgradeSidecar(manifest: Manifest, target: Target, ports: SidecarPorts, options: InjectOptions): void {
  if (!configMapOf(target) && options.config === undefined) {
    manifest.fail(`--upgrade needs ConfigMap ${configMapName(target.workload)} in the input, or --config`);
  }
  writeSidecar(manifest, target, ports, options);
}

function writeSidecar(manifest: Manifest, target: Target, ports: SidecarPorts, options: InjectOptions): void {
  const { workload } = target;
  const configMap = configMapOf(target);
  const data =
    options.config === undefined
      ? generatedFiles(workload.metadata.name, ports, options, configMap?.data as Record<string, string> | undefined)
      : givenFiles(options.config, ports, options);
  if (Buffer.byteLength(Object.values(data).join('')) > MAX_CONFIG_MAP_BYTES) {
    manifest.fail('the policy does not fit in a ConfigMap (1 MiB); keep it in the store');
  }
  const config = String(data[CONFIG_FILE]);
  const template = [...workload.path, 'spec', 'template'];
  // postern.yaml is read only at the start, so a change to it must roll the pods.
  const digest = `sha256:${hash('sha256', config).slice(0, 12)}`;
  manifest.set([...template, 'metadata', 'annotations', 'postern/config'], digest);

  const pod = [...template, 'spec'];
  const listAt = (key: string) => (valueAt(manifest.values(), [...pod, key]) ?? []) as { name: string }[];
  const put = (key: string, name: string, entry: object): void => {
    const list = listAt(key);
    const at = list.findIndex((other) => other.name === name);
    manifest.set([...pod, key, at < 0 ? list.length : at], entry);
  };
  const [ordinary, native] = ['containers', 'initContainers'].map((key) =>
    listAt(key).find(({ name }) => name === SIDECAR),
  );
  const needs = needsOf(readSettings(config, CONFIG_FILE));
  const { container, volumes } = sidecarFor(workload, ports, needs, options, (ordinary ?? native) as WrittenSidecar);
  if (ordinary && options.nativeSidecar) {
    const rest = listAt('containers').filter(({ name }) => name !== SIDECAR);
    manifest.set([...pod, 'containers'], rest);
  }
  put(native || options.nativeSidecar ? 'initContainers' : 'containers', SIDECAR, container);
  for (const volume of volumes) put('volumes', volume.name, volume);

  // Last, since adding to a single JSON object turns it into a List, which moves every path.
  if (configMap) manifest.set([...configMap.path, 'data'], data);
  else manifest.add({ apiVersion: 'v1', kind: 'ConfigMap', metadata: metadataBeside(workload), data });
}

function refuseClashes(manifest: Manifest, target: Target): void {
  const { workload } = target;
  const containers = containersOf(workload);
  const configMap = configMapOf(target);
  const names: [what: string, wanted: string[], present: { name?: string | null | undefined }[]][] = [
    ['container', [SIDECAR], containers],
    ['port', [SIDECAR, OPS_PORT], containers.flatMap(({ ports }) => ports)],
    ['volume', [CONFIG_VOLUME, TOKEN_VOLUME, SECRET_VOLUME], workload.spec.template.spec.volumes],
    ['ConfigMap', [configMapName(workload)], configMap ? [configMap.metadata] : []],
  ];
  for (const [what, wanted, present] of names) {
    const clash = present.find(({ name }) => wanted.includes(String(name)));
    if (clash) manifest.fail(`${titleOf(workload)} already has a ${what} named ${clash.name}; rename or remove it`);
  }
}
