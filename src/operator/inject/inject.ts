import { chooseWorkload, guardedPort, titleOf } from './choose.js';
import type { Manifest } from './manifest.js';
import { CONFIG_FILE, configMapName, OPS_PORT, SIDECAR, type SidecarPorts, TODO_ANNOTATION } from './names.js';
import { addPolicy, retargetPolicies } from './network-policy.js';
import { configMapOf, findObjects, type Target, type Workload } from './objects.js';
import type { InjectOptions } from './options.js';
import { addSidecar, upgradeSidecar } from './pod.js';
import { portNumber, targetOf } from './ports.js';
import { retargetScrapes } from './scrapes.js';
import { selects } from './selectors.js';
import { readSettings, type Settings } from './settings.js';
import { leftToDo } from './todo.js';

export interface Injection {
  readonly text: string;
  readonly summary: readonly string[];
  readonly todo: readonly string[];
  /** The items of `todo` that --strict refuses. */
  readonly blockers: readonly string[];
}

/** Throws ConfigError, and then nothing of the manifest may be shown. */
export function inject(manifest: Manifest, options: InjectOptions): Injection {
  const objects = findObjects(manifest, options.namespace);
  const at = objects.workloads.indexOf(chooseWorkload(manifest, objects, options));
  const current = (): Target => {
    const now = findObjects(manifest, options.namespace);
    return { ...now, workload: now.workloads[at] as Workload, port: options.port };
  };

  const [ports, summary] = placeSidecar(manifest, current(), options);
  const target = current();
  const settings = settingsOf(target);
  summary.push(
    ...retargetServices(manifest, target),
    ...retargetScrapes(manifest, target, ports, settings),
    ...retargetPolicies(manifest, target, ports, options.networkPolicy === true),
    ...(options.networkPolicy ? addPolicy(manifest, target, ports) : []),
  );

  const result = current();
  const items = leftToDo(result, ports, settings);
  const todo = items.map(({ text }) => text);
  // Helm hides a post-renderer's stderr. This is on the workload and not its pods, so a change rolls nothing.
  const annotation = [...result.workload.path, 'metadata', 'annotations', TODO_ANNOTATION];
  manifest.set(annotation, todo.map((item) => `- ${item}\n`).join(''));
  return { text: manifest.text, summary, todo, blockers: items.filter(({ blocks }) => blocks).map(({ text }) => text) };
}

function placeSidecar(manifest: Manifest, target: Target, options: InjectOptions): [SidecarPorts, summary: string[]] {
  const { workload } = target;
  const title = titleOf(workload);
  const [proxy, ops] = [portNumber(SIDECAR, workload), portNumber(OPS_PORT, workload)];
  if (!guardedPort(workload) || !proxy || !ops) {
    const ports = addSidecar(manifest, target, options);
    const where = `on ports ${ports.proxy} and ${ports.ops}`;
    return [ports, [`Added the sidecar to ${title}, ${where}, and ConfigMap ${configMapName(workload)}.`]];
  }
  const { port: _port, name: _name, namespace: _namespace, networkPolicy: _policy, upgrade, ...flags } = options;
  if (upgrade) upgradeSidecar(manifest, target, { proxy, ops }, options);
  const summary = [
    upgrade
      ? `Applied the flags to the sidecar of ${title}.`
      : `${title} already has the sidecar, which is left as it is.`,
  ];
  if (!upgrade && Object.keys(flags).length > 0) summary.push('Add --upgrade to apply these flags to it.');
  return [{ proxy, ops }, summary];
}

function settingsOf(target: Target): Settings {
  const text = configMapOf(target)?.data?.[CONFIG_FILE];
  return typeof text === 'string' ? readSettings(text, `ConfigMap ${configMapName(target.workload)}`) : {};
}

function retargetServices(manifest: Manifest, { services, workload, port }: Target): string[] {
  const summary: string[] = [];
  for (const service of services.filter((one) => selects(one, workload))) {
    for (const [at, servicePort] of service.spec.ports.entries()) {
      if (targetOf(servicePort, workload) !== port) continue;
      // By name, so that a pod without the sidecar gets no traffic during the rollout.
      manifest.set([...service.path, 'spec', 'ports', at, 'targetPort'], SIDECAR);
      summary.push(`Port ${servicePort.port} of Service ${service.metadata.name} now leads to Postern.`);
    }
  }
  return summary;
}
