import { z } from 'zod';
import { formatPath } from '../../config/read/problems.js';
import { isMapping } from '../../config/read/shape.js';
import type { Manifest } from './manifest.js';
import { TEMPLATE } from './parse.js';
import type { Steps } from './splice.js';

/** In quotes, a template is valid YAML. */
const HELM_VALUE = /\{\{-?\s*(\$?\.(Values|Release|Chart)\b|include )/;

const list = <T extends z.ZodType>(item: T) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
const labels = z.record(z.string(), z.unknown()).nullish();
const portOrName = z.union([z.number(), z.string()]);
const handler = z.object({ port: portOrName }).nullish();
const probe = z.object({ httpGet: handler, tcpSocket: handler, grpc: handler }).nullish();
const protocol = z.string().nullish();
const metadata = z.object({ name: z.string(), namespace: z.string().nullish() });

const container = z.object({
  name: z.string(),
  image: z.string().nullish(),
  ports: list(
    z.object({ containerPort: z.number(), name: z.string().nullish(), hostPort: z.number().nullish(), protocol }),
  ),
  startupProbe: probe,
  readinessProbe: probe,
  livenessProbe: probe,
  lifecycle: z.object({ preStop: z.unknown().optional() }).nullish(),
});

const workload = z.object({
  kind: z.string(),
  metadata: metadata.extend({
    name: z.string().regex(/^[a-z\d][a-z\d.-]*$/, 'must be lower-case ASCII letters, digits, dashes and dots'),
  }),
  spec: z.object({
    replicas: z.number().nullish(),
    template: z.object({
      metadata: z.object({ labels, annotations: labels }).nullish(),
      spec: z.object({
        containers: z.array(container).min(1),
        initContainers: list(container),
        volumes: list(z.object({ name: z.string() })),
        hostNetwork: z.boolean().nullish(),
        terminationGracePeriodSeconds: z.number().nullish(),
      }),
    }),
  }),
});

const service = z.object({
  metadata,
  spec: z.object({
    selector: labels,
    clusterIP: z.string().nullish(),
    ports: list(z.object({ port: z.number(), targetPort: portOrName.nullish(), protocol })),
  }),
});

const named = z.object({ kind: z.string(), metadata, data: labels });

type Placed<T extends z.ZodType> = z.output<T> & { readonly path: Steps };
export type Container = z.output<typeof container>;
export type Workload = Placed<typeof workload>;
export type Service = Placed<typeof service>;
export type Named = Placed<typeof named>;

/** The parts of a manifest that injection reads. */
export interface Objects {
  readonly workloads: Workload[];
  readonly services: Service[];
  readonly others: Named[];
}

export function findObjects(manifest: Manifest): Objects {
  const found: Objects = { workloads: [], services: [], others: [] };
  const collect = (value: unknown, path: Steps): void => {
    if (!isMapping(value)) return;
    const { kind, apiVersion, items } = value;
    const read = <T extends object>(schema: z.ZodType<T>): T & { path: Steps } => {
      if (kind !== 'ConfigMap' && HELM_VALUE.test(JSON.stringify(value))) manifest.fail(TEMPLATE);
      const { data, error } = schema.safeParse(value);
      if (data) return { ...data, path };
      const issues = error?.issues.map((issue) => `${formatPath(issue.path)}: ${issue.message}`);
      return manifest.fail(`the ${kind} in document ${Number(path[0]) + 1} is not valid: ${issues?.join('; ')}`);
    };
    if (String(kind).endsWith('List') && Array.isArray(items)) {
      for (const [at, item] of items.entries()) collect(item, [...path, 'items', at]);
    } else if ((kind === 'Deployment' || kind === 'StatefulSet') && apiVersion === 'apps/v1') {
      found.workloads.push(read(workload));
    } else if (kind === 'Service' && !String(apiVersion).includes('/')) {
      found.services.push(read(service));
    } else if (named.safeParse(value).success) {
      found.others.push(read(named));
    }
  };
  for (const [at, value] of manifest.values().entries()) collect(value, [at]);
  return found;
}

export function sameNamespace(a: Pick<Named, 'metadata'>, b: Pick<Named, 'metadata'>): boolean {
  return (a.metadata.namespace || 'default') === (b.metadata.namespace || 'default');
}
