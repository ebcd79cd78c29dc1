import { chooseWorkload, guardedPort, titleOf } from './choose.js';
import type { Manifest } from './manifest.js';
import { findObjects, type Objects, sameNamespace, type Workload } from './objects.js';
import type { InjectOptions } from './options.js';
import { containersOf, freePort, portNumber, portsOf, selects, targetOf } from './ports.js';
import { configFiles } from './settings.js';
import { addToPod, configMapName, OPS_PORT, SIDECAR, type SidecarPorts, VOLUME } from './sidecar.js';
import { leftToDo } from './todo.js';

export interface Injection {
  readonly text: string;
  readonly summary: readonly string[];
  readonly todo: readonly string[];
}

const MAX_CONFIG_MAP_BYTES = 2 ** 20;

/** Throws ConfigError, and then nothing of the manifest may be shown. */
export function inject(manifest: Manifest, options: InjectOptions): Injection {
  const { port, name: _, ...settings } = options;
  const objects = findObjects(manifest);
  const workload = chooseWorkload(manifest, objects, options);
  const present = presentPorts(workload);
  const ports = present ?? addSidecar(manifest, objects, workload, options);
  const summary = [
    present
      ? `${titleOf(workload)} already has the sidecar, which is left as it is.`
      : `Added the sidecar to ${titleOf(workload)}, on ports ${ports.proxy} and ${ports.ops}, and ConfigMap ${configMapName(workload)}.`,
  ];
  if (present && Object.keys(settings).length > 0) {
    summary.push('Flags apply to the first run only; edit the sidecar or its ConfigMap to change a setting.');
  }

  for (const service of objects.services.filter((one) => selects(one, workload))) {
    for (const [at, servicePort] of service.spec.ports.entries()) {
      if (targetOf(servicePort, workload) !== port) continue;
      // By name, so that a pod without the sidecar gets no traffic during the rollout.
      manifest.set([...service.path, 'spec', 'ports', at, 'targetPort'], SIDECAR);
      summary.push(`Port ${servicePort.port} of Service ${service.metadata.name} now leads to Postern.`);
    }
  }

  const result = findObjects(manifest);
  const injected = result.workloads[objects.workloads.indexOf(workload)] as Workload;
  return { text: manifest.text, summary, todo: leftToDo(result, injected, port, ports) };
}

function presentPorts(workload: Workload): SidecarPorts | undefined {
  const [proxy, ops] = [portNumber(SIDECAR, workload), portNumber(OPS_PORT, workload)];
  return guardedPort(workload) && proxy && ops ? { proxy, ops } : undefined;
}

function addSidecar(manifest: Manifest, objects: Objects, workload: Workload, options: InjectOptions): SidecarPorts {
  refuseClashes(manifest, objects, workload);
  const taken = [options.port, ...portsOf(workload, objects.services)];
  const proxy = freePort(8080, taken);
  const ports = { proxy, ops: freePort(9464, [...taken, proxy]) };
  const { name, namespace } = workload.metadata;
  const data = configFiles(name, ports, options);
  if (Buffer.byteLength(Object.values(data).join('')) > MAX_CONFIG_MAP_BYTES) {
    manifest.fail('the policy does not fit in a ConfigMap (1 MiB); keep it in the store');
  }
  addToPod(manifest, workload, ports, options, String(data['postern.yaml']));
  const metadata = { name: configMapName(workload), ...(namespace && { namespace }) };
  manifest.add({ apiVersion: 'v1', kind: 'ConfigMap', metadata, data });
  return ports;
}

function refuseClashes(manifest: Manifest, { others }: Objects, workload: Workload): void {
  const containers = containersOf(workload);
  const configMaps = others.filter((other) => other.kind === 'ConfigMap' && sameNamespace(other, workload));
  const names: [what: string, wanted: string, present: { name?: string | null | undefined }[]][] = [
    ['container', SIDECAR, containers],
    ['port', SIDECAR, containers.flatMap(({ ports }) => ports)],
    ['port', OPS_PORT, containers.flatMap(({ ports }) => ports)],
    ['volume', VOLUME, workload.spec.template.spec.volumes],
    ['ConfigMap', configMapName(workload), configMaps.map(({ metadata }) => metadata)],
  ];
  for (const [what, wanted, present] of names) {
    if (present.some(({ name }) => name === wanted)) {
      manifest.fail(`${titleOf(workload)} already has a ${what} named ${wanted}; rename or remove it`);
    }
  }
}
