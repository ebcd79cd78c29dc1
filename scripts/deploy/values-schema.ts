// The Helm chart's values.schema.json. values.yaml explains each value; this refuses a misspelt or mistyped one.
import { z } from 'zod';

const section = <T extends z.ZodRawShape>(shape: T) => z.strictObject(shape).partial();
const text = z.string();
const flag = z.boolean();
const port = z.int().min(1).max(65_535);
const texts = z.array(text);
const textByName = z.record(text, text);
/** Passed on as it is, for Kubernetes or Postern to check. */
const mapping = z.record(text, z.unknown());
const mappings = z.array(mapping);
const url = text.regex(/^(https?:\/\/\S+)?$/);

const container = {
  image: text,
  imagePullPolicy: z.enum(['', 'Always', 'IfNotPresent', 'Never']),
  env: z.array(z.looseObject({ name: text, value: text.optional() })),
  envFrom: mappings,
  resources: section({ requests: mapping, limits: mapping }),
  volumeMounts: mappings,
};

const values = section({
  publicUrl: url,
  issuer: url,
  audience: z.union([text, texts]),
  policy: z.union([text, mapping, z.null()]),
  config: mapping,
  files: z.record(text.regex(/^[\w.-]+$/), text),
  server: section({
    ...container,
    transport: z.enum(['http', 'sse', 'stdio']),
    port: port.nullable(),
    path: text.regex(/^(\/\S*)?$/),
    command: texts,
    args: texts,
    securityContext: mapping,
    container: mapping,
    config: mapping,
  }),
  ...container,
  existingSecret: text,
  replicas: z.int().min(0).max(10_000),
  fullnameOverride: text,
  imagePullSecrets: mappings,
  podLabels: textByName,
  podAnnotations: textByName,
  podSecurityContext: mapping,
  volumes: mappings,
  nodeSelector: textByName,
  tolerations: mappings,
  affinity: mapping,
  priorityClassName: text,
  topologySpreadConstraints: mappings,
  podDisruptionBudget: section({ enabled: flag, maxUnavailable: z.union([z.int().min(0), text.regex(/^\d+%$/)]) }),
  serviceAccount: section({ create: flag, name: text, annotations: textByName, automount: flag }),
  service: section({
    type: z.enum(['ClusterIP', 'NodePort', 'LoadBalancer']),
    port,
    annotations: textByName,
    sessionAffinity: z.enum(['ClientIP', 'None']),
  }),
  ingress: section({ enabled: flag, className: text, annotations: textByName, tlsSecret: text }),
  httpRoute: section({ enabled: flag, parentRefs: mappings, annotations: textByName }),
  networkPolicy: section({ enabled: flag, from: mappings, metricsFrom: mappings }),
  redis: section({
    enabled: flag,
    image: text,
    storage: text,
    storageClassName: text,
    resources: container.resources,
    podSecurityContext: mapping,
  }),
  podMonitor: section({ enabled: flag, interval: text, labels: textByName }),
  prometheusRule: section({ enabled: flag, runbookBase: url, labels: textByName }),
  dashboard: section({ enabled: flag, labels: textByName, annotations: textByName }),
  // A parent chart passes these two.
  global: mapping,
  enabled: flag,
});

export function valuesSchemaJson(): string {
  return `${JSON.stringify(z.toJSONSchema(values, { target: 'draft-7' }), null, 2)}\n`;
}
