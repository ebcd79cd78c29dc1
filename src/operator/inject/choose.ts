import type { Manifest } from './manifest.js';
import { PORT_ANNOTATION } from './names.js';
import type { Objects, Workload } from './objects.js';
import type { InjectOptions } from './options.js';
import { portsOf } from './ports.js';

export function titleOf({ kind, metadata }: Workload): string {
  return [metadata.namespace, kind, metadata.name].filter(Boolean).join('/');
}

/** The server's port, if the workload has been through inject. */
export function guardedPort({ spec }: Workload): number | undefined {
  return Number(spec.template.metadata?.annotations?.[PORT_ANNOTATION]) || undefined;
}

function isCalled(workload: Workload, given: string): boolean {
  const { namespace } = workload;
  const { name } = workload.metadata;
  const forms = [name, `${workload.kind}/${name}`].flatMap((form) => [form, `${namespace || 'default'}/${form}`]);
  return forms.some((form) => form.toLowerCase() === given.toLowerCase());
}

export function chooseWorkload(manifest: Manifest, objects: Objects, { name, port }: InjectOptions): Workload {
  const { workloads, services } = objects;
  const titles = (some: Workload[]): string => some.map(titleOf).join(', ');
  if (workloads.length === 0)
    manifest.fail('has no workload: inject needs a Deployment, StatefulSet, DaemonSet or Argo Rollout');
  const called = workloads.filter((workload) => name === undefined || isCalled(workload, name));
  if (called.length === 0) manifest.fail(`has no workload named ${name}; it has ${titles(workloads)}`);

  const ports = (workload: Workload): number[] => {
    const guarded = guardedPort(workload);
    return guarded ? [guarded] : portsOf(workload, services);
  };
  const candidates = called.filter((workload) => ports(workload).includes(port));
  if (candidates.length > 1) {
    manifest.fail(`has several workloads with port ${port}: ${titles(candidates)}; choose one with --name`);
  }
  const has = (one: Workload): string =>
    `${titleOf(one)} ${guardedPort(one) ? 'already guards' : 'has'} ${ports(one).join(', ') || 'no ports'}`;
  return (
    candidates[0] ??
    manifest.fail(
      `no workload has port ${port}: ${called.map(has).join('; ')}. ` +
        "Give the container's port, not the Service's, and list it as a containerPort",
    )
  );
}
