import { hash } from 'node:crypto';
import type { Manifest } from './manifest.js';
import type { Workload } from './objects.js';
import type { InjectOptions } from './options.js';
import { containersOf, probedPorts } from './ports.js';

export const SIDECAR = 'postern';
export const OPS_PORT = 'postern-ops';
export const VOLUME = 'postern-config';
export const DEFAULT_IMAGE = 'postern:0.1.0';
/** Marks a pod as injected, and keeps the server's port once no Service names it. */
export const PORT_ANNOTATION = 'postern/server-port';

// Postern serves on until the pod has left the endpoints, then lets calls finish; the server outlasts both.
const LEAVE_SECONDS = 5;
const DRAIN_SECONDS = 25;
const SERVER_STOP_SECONDS = 30;

export interface SidecarPorts {
  readonly proxy: number;
  readonly ops: number;
}

export function configMapName({ metadata }: Workload): string {
  return `${metadata.name}-postern`;
}

function sidecar(ports: SidecarPorts, { image = DEFAULT_IMAGE, secret }: InjectOptions): object {
  const get = (path: string): object => ({ httpGet: { path, port: OPS_PORT } });
  return {
    name: SIDECAR,
    image,
    args: ['serve', '-c', '/etc/postern/postern.yaml'],
    ...(secret && { env: [{ name: 'POSTERN_SECRET', valueFrom: { secretKeyRef: { name: secret, key: 'secret' } } }] }),
    ports: [
      { name: SIDECAR, containerPort: ports.proxy },
      { name: OPS_PORT, containerPort: ports.ops },
    ],
    startupProbe: { ...get('/healthz'), periodSeconds: 1, failureThreshold: 60 },
    readinessProbe: { ...get('/readyz'), periodSeconds: 5, timeoutSeconds: 3 },
    livenessProbe: { ...get('/healthz'), timeoutSeconds: 5 },
    lifecycle: { preStop: { exec: { command: ['sleep', String(LEAVE_SECONDS)] } } },
    resources: { requests: { cpu: '100m', memory: '192Mi' }, limits: { memory: '512Mi' } },
    securityContext: {
      runAsNonRoot: true,
      runAsUser: 1000,
      runAsGroup: 1000,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
    volumeMounts: [{ name: VOLUME, mountPath: '/etc/postern', readOnly: true }],
  };
}

type Container = ReturnType<typeof containersOf>[number];

/** The one that declares or probes the port, else the only one. */
export function serverContainer(workload: Workload, port: number): Container | undefined {
  const all = containersOf(workload).filter(({ name }) => name !== SIDECAR);
  const serves = (container: Container): boolean =>
    container.ports.some(({ containerPort }) => containerPort === port) ||
    probedPorts(container, workload).some(([, probed]) => probed === port);
  const main = all.filter((container) => workload.spec.template.spec.containers.includes(container));
  return all.find(serves) ?? (main.length === 1 ? main[0] : undefined);
}

export function addToPod(
  manifest: Manifest,
  workload: Workload,
  ports: SidecarPorts,
  options: InjectOptions,
  config: string,
): void {
  const { containers, volumes, terminationGracePeriodSeconds } = workload.spec.template.spec;
  const metadata = [...workload.path, 'spec', 'template', 'metadata'];
  const pod = [...workload.path, 'spec', 'template', 'spec'];
  manifest.set([...metadata, 'labels', 'postern/guarded'], 'true');
  manifest.set([...metadata, 'annotations', PORT_ANNOTATION], String(options.port));
  // postern.yaml is read only at the start, so a change to it must roll the pods.
  manifest.set([...metadata, 'annotations', 'postern/config'], `sha256:${hash('sha256', config).slice(0, 12)}`);

  const server = containers.indexOf(serverContainer(workload, options.port) as Container);
  const grace = terminationGracePeriodSeconds ?? SERVER_STOP_SECONDS;
  const seconds = LEAVE_SECONDS + DRAIN_SECONDS;
  if (server >= 0 && !containers[server]?.lifecycle?.preStop) {
    // The kubelet's own sleep, as the server's image may have no such program.
    manifest.set([...pod, 'containers', server, 'lifecycle', 'preStop'], { sleep: { seconds } });
  }
  manifest.set([...pod, 'containers', containers.length], sidecar(ports, options));
  manifest.set([...pod, 'volumes', volumes.length], { name: VOLUME, configMap: { name: configMapName(workload) } });
  manifest.set([...pod, 'terminationGracePeriodSeconds'], grace + seconds);
}
