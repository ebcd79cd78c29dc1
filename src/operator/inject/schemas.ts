// The parts of Kubernetes objects that inject reads. All else in them is left unread and unchanged.
import * as z from 'zod';

const list = <T extends z.ZodType>(item: T) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);
const text = z.string().nullish();
const mapping = z.record(z.string(), z.unknown()).nullish();
const portOrName = z.union([z.number(), z.string()]);
const handler = z.object({ port: portOrName }).nullish();
const probe = z.object({ httpGet: handler, tcpSocket: handler, grpc: handler }).nullish();
const metadata = z.object({ name: z.string(), namespace: text, labels: mapping, annotations: mapping });

export const selector = z
  .object({
    matchLabels: mapping,
    matchExpressions: list(z.object({ key: z.string(), operator: z.string(), values: list(z.unknown()) })),
  })
  .nullish();

export const container = z.object({
  name: z.string(),
  image: text,
  command: list(z.unknown()),
  args: list(z.unknown()),
  env: list(z.object({ name: z.string(), value: z.unknown().optional() })),
  ports: list(z.object({ containerPort: z.number(), name: text, hostPort: z.number().nullish(), protocol: text })),
  resources: z.object({ requests: mapping, limits: mapping }).nullish(),
  startupProbe: probe,
  readinessProbe: probe,
  livenessProbe: probe,
  lifecycle: z
    .object({ preStop: z.object({ sleep: z.object({ seconds: z.number() }).nullish() }).nullish() })
    .nullish(),
});

export const workload = z.object({
  kind: z.string(),
  metadata: metadata.extend({
    name: z.string().regex(/^[a-z\d][a-z\d.-]*$/, 'must be lower-case ASCII letters, digits, dashes and dots'),
  }),
  spec: z.object({
    replicas: z.number().nullish(),
    selector,
    template: z.object({
      metadata: z.object({ labels: mapping, annotations: mapping }).nullish(),
      spec: z.object({
        containers: z.array(container).min(1),
        initContainers: list(container),
        volumes: list(z.object({ name: z.string() })),
        hostNetwork: z.boolean().nullish(),
        securityContext: z.object({ runAsUser: z.number().nullish() }).nullish(),
        terminationGracePeriodSeconds: z.number().nullish(),
      }),
    }),
  }),
});

export const service = z.object({
  kind: z.string(),
  metadata,
  spec: z.object({
    selector: mapping,
    clusterIP: text,
    ports: list(z.object({ name: text, port: z.number(), targetPort: portOrName.nullish(), protocol: text })),
  }),
});

const policyPort = z.object({ port: portOrName.nullish(), endPort: z.number().nullish(), protocol: text });

export const networkPolicy = z.object({
  kind: z.string(),
  metadata,
  spec: z
    .object({
      podSelector: selector,
      policyTypes: list(z.string()),
      ingress: list(z.object({ ports: list(policyPort) }).nullable()),
      egress: list(z.unknown()),
    })
    .nullish(),
});

const endpoints = list(
  z.object({
    port: portOrName.nullish(),
    portNumber: z.number().nullish(),
    targetPort: portOrName.nullish(),
    path: text,
  }),
);

/** A ServiceMonitor or a PodMonitor. */
export const monitor = z.object({
  kind: z.string(),
  metadata,
  spec: z.object({
    selector,
    namespaceSelector: z.object({ any: z.boolean().nullish(), matchNames: list(z.string()) }).nullish(),
    endpoints,
    podMetricsEndpoints: endpoints,
  }),
});

export const named = z.object({ kind: z.string(), metadata, data: mapping, spec: z.unknown().optional() });
