import type * as z from 'zod';
import { formatPath } from '../../config/read/problems.js';
import { isMapping } from '../../config/read/shape.js';
import type { Manifest } from './manifest.js';
import { configMapName } from './names.js';
import { TEMPLATE } from './parse.js';
import * as schemas from './schemas.js';
import type { Steps } from './splice.js';

/** In quotes, a template is valid YAML. */
const HELM_VALUE = /\{\{-?\s*(\$?\.(Values|Release|Chart)\b|include )/;
const WORKLOAD = /^(apps\/v1 (Deployment|StatefulSet|DaemonSet)|argoproj\.io\/\w+ Rollout)$/;

interface Placement {
  readonly path: Steps;
  /** The one that the object states, else that of --namespace. */
  readonly namespace: string | undefined;
}

type Placed<T extends z.ZodType> = z.output<T> & Placement;
export type Container = z.output<typeof schemas.container>;
export type Selector = z.output<typeof schemas.selector>;
export type Workload = Placed<typeof schemas.workload>;
export type Service = Placed<typeof schemas.service>;
export type NetworkPolicy = Placed<typeof schemas.networkPolicy>;
export type Monitor = Placed<typeof schemas.monitor>;
export type Named = Placed<typeof schemas.named>;

/** The parts of a manifest that injection reads. */
export interface Objects {
  readonly workloads: Workload[];
  readonly services: Service[];
  readonly policies: NetworkPolicy[];
  readonly monitors: Monitor[];
  readonly others: Named[];
}

/** One workload, with the server's port in its pods and the objects around it. */
export interface Target extends Objects {
  readonly workload: Workload;
  readonly port: number;
}

export function findObjects(manifest: Manifest, namespace?: string): Objects {
  const found: Objects = { workloads: [], services: [], policies: [], monitors: [], others: [] };
  const collect = (value: unknown, path: Steps): void => {
    if (!isMapping(value)) return;
    const { kind, apiVersion, items, spec } = value;
    const type = `${apiVersion} ${kind}`;
    const read = <T extends Pick<Named, 'metadata'>>(schema: z.ZodType<T>): T & Placement => {
      if (kind !== 'ConfigMap' && HELM_VALUE.test(JSON.stringify(value))) manifest.fail(TEMPLATE);
      const { data, error } = schema.safeParse(value);
      if (data) return { ...data, path, namespace: data.metadata.namespace || namespace };
      const issues = error?.issues.map((issue) => `${formatPath(issue.path)}: ${issue.message}`);
      return manifest.fail(`the ${kind} in document ${Number(path[0]) + 1} is not valid: ${issues?.join('; ')}`);
    };
    // A Rollout with a workloadRef takes its pods from a Deployment, which is the one to guard.
    const refersToWorkload = isMapping(spec) && spec.workloadRef;
    if (String(kind).endsWith('List') && Array.isArray(items)) {
      for (const [at, item] of items.entries()) collect(item, [...path, 'items', at]);
    } else if (WORKLOAD.test(type) && !refersToWorkload) {
      found.workloads.push(read(schemas.workload));
    } else if (kind === 'Service' && !String(apiVersion).includes('/')) {
      found.services.push(read(schemas.service));
    } else if (type === 'networking.k8s.io/v1 NetworkPolicy') {
      found.policies.push(read(schemas.networkPolicy));
    } else if ((kind === 'ServiceMonitor' || kind === 'PodMonitor') && schemas.monitor.safeParse(value).success) {
      found.monitors.push(read(schemas.monitor));
    } else if (schemas.named.safeParse(value).success) {
      found.others.push(read(schemas.named));
    }
  };
  for (const [at, value] of manifest.values().entries()) collect(value, [at]);
  return found;
}

export function sameNamespace(a: Placement, b: Placement): boolean {
  return (a.namespace || 'default') === (b.namespace || 'default');
}

export function configMapOf({ others, workload }: Target): Named | undefined {
  const name = configMapName(workload);
  return others.find((one) => one.kind === 'ConfigMap' && one.metadata.name === name && sameNamespace(one, workload));
}

/** For an object that is added beside the workload. */
export function metadataBeside(workload: Workload): object {
  const { namespace } = workload.metadata;
  return { name: configMapName(workload), ...(namespace && { namespace }) };
}
