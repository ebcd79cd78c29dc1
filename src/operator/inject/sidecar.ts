import { ConfigError } from '../../config/read/problems.js';
import {
  CONFIG_FILE,
  CONFIG_FOLDER,
  CONFIG_VOLUME,
  configMapName,
  DEFAULT_IMAGE,
  OPS_PORT,
  SECRET_FOLDER,
  SECRET_VOLUME,
  SIDECAR,
  type SidecarPorts,
  TOKEN_FOLDER,
  TOKEN_VOLUME,
} from './names.js';
import type { Container, Workload } from './objects.js';
import type { SidecarOptions } from './options.js';
import { containersOf } from './ports.js';
import { sidecarResources } from './resources.js';
import type { Needs } from './settings.js';

/** Postern serves on for this long, until the pod has left the Service's endpoints. */
const LEAVE_SECONDS = 5;
const DRAIN_SECONDS = 25;
/** The server must outlast Postern, which leaves the Service and then lets calls finish. */
export const STOP_SECONDS = LEAVE_SECONDS + DRAIN_SECONDS;
const IMAGE_USER = 1000;

interface Variable {
  readonly name: string;
  readonly valueFrom?: { secretKeyRef?: { name: string; key: string; optional?: boolean } };
}

/** The sidecar as it stands in a manifest, with whatever has been added by hand. */
export interface WrittenSidecar {
  readonly image?: string;
  readonly env?: readonly Variable[];
  readonly envFrom?: unknown;
  readonly resources?: Container['resources'];
  readonly volumeMounts?: readonly { name: string; mountPath: string; readOnly?: boolean }[];
}

export interface Sidecar {
  readonly container: object;
  readonly volumes: readonly { readonly name: string; readonly [source: string]: unknown }[];
}

function freshContainer(workload: Workload, ports: SidecarPorts): object {
  const get = (path: string): object => ({ httpGet: { path, port: OPS_PORT } });
  // The image names its user, and OpenShift assigns its own. Only a pod that runs as root needs one stated here.
  const isRoot = workload.spec.template.spec.securityContext?.runAsUser === 0;
  return {
    name: SIDECAR,
    image: DEFAULT_IMAGE,
    args: ['serve', '-c', `${CONFIG_FOLDER}/${CONFIG_FILE}`],
    ports: [
      { name: SIDECAR, containerPort: ports.proxy },
      { name: OPS_PORT, containerPort: ports.ops },
    ],
    startupProbe: { ...get('/healthz'), periodSeconds: 1, failureThreshold: 60 },
    readinessProbe: { ...get('/readyz'), periodSeconds: 5, timeoutSeconds: 3 },
    livenessProbe: { ...get('/healthz'), timeoutSeconds: 5 },
    lifecycle: { preStop: { exec: { command: ['sleep', String(LEAVE_SECONDS)] } } },
    securityContext: {
      runAsNonRoot: true,
      ...(isRoot && { runAsUser: IMAGE_USER, runAsGroup: IMAGE_USER }),
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
  };
}

/**
 * Kubernetes mounts the pod's token in each container that has nothing at its path. So this volume is always there,
 * and holds the token only if the config uses it: the server's may be a powerful one.
 */
function tokenVolume(withToken: boolean): Sidecar['volumes'][number] {
  const namespace = { downwardAPI: { items: [{ path: 'namespace', fieldRef: { fieldPath: 'metadata.namespace' } }] } };
  const credentials = [
    { serviceAccountToken: { path: 'token', expirationSeconds: 3600 } },
    { configMap: { name: 'kube-root-ca.crt', items: [{ key: 'ca.crt', path: 'ca.crt' }] } },
  ];
  return { name: TOKEN_VOLUME, projected: { sources: [namespace, ...(withToken ? credentials : [])] } };
}

function missingSecret(what: string): never {
  throw new ConfigError([{ file: CONFIG_FILE, message: `reads ${what}; name a Secret that holds it with --secret` }]);
}

function secretOf({ env }: WrittenSidecar): string | undefined {
  return env?.find(({ name }) => name === 'POSTERN_SECRET')?.valueFrom?.secretKeyRef?.name;
}

/** Each variable that the config reads comes from the Secret, unless the sidecar has it from somewhere else. */
function environment({ variables }: Needs, secret: string | undefined, present: WrittenSidecar): Variable[] {
  const env = new Map((present.env ?? []).map((variable) => [variable.name, variable]));
  for (const [name, required] of variables) {
    const isSet = env.has(name) || (present.envFrom !== undefined && !(secret && name === 'POSTERN_SECRET'));
    const from = env.get(name)?.valueFrom?.secretKeyRef?.name;
    const moves = from !== undefined && from === secretOf(present) && from !== secret;
    if ((isSet && !moves) || (!secret && !required)) continue;
    const key = name === 'POSTERN_SECRET' ? 'secret' : name;
    const secretKeyRef = { name: secret ?? missingSecret(`\${${name}}`), key, ...(!required && { optional: true }) };
    env.set(name, { name, valueFrom: { secretKeyRef } });
  }
  return [...env.values()];
}

/** On an upgrade, what `present` has stays, unless a flag or the config calls for something else. */
export function sidecarFor(
  workload: Workload,
  ports: SidecarPorts,
  needs: Needs,
  options: SidecarOptions,
  present: WrittenSidecar = {},
): Sidecar {
  const secret = options.secret ?? secretOf(present);
  const mounted: [Sidecar['volumes'][number], string][] = [
    [{ name: CONFIG_VOLUME, configMap: { name: configMapName(workload) } }, CONFIG_FOLDER],
    [tokenVolume(needs.token), TOKEN_FOLDER],
  ];
  if (needs.secretFiles.length > 0) {
    const secretName = secret ?? missingSecret(`the file ${needs.secretFiles[0]}`);
    const items = needs.secretFiles.map((key) => ({ key, path: key }));
    mounted.push([{ name: SECRET_VOLUME, secret: { secretName, items } }, SECRET_FOLDER]);
  }
  const mounts = new Map((present.volumeMounts ?? []).map((mount) => [mount.mountPath, mount]));
  for (const [{ name }, mountPath] of mounted) {
    if (!mounts.has(mountPath)) mounts.set(mountPath, { name, mountPath, readOnly: true });
  }
  const env = environment(needs, secret, present);
  const others = containersOf(workload).filter(({ name }) => name !== SIDECAR);
  const container = {
    ...freshContainer(workload, ports),
    ...present,
    ...(options.image && { image: options.image }),
    ...(options.nativeSidecar && { restartPolicy: 'Always' }),
    ...(env.length > 0 && { env }),
    resources: sidecarResources(others, options.resources, present.resources),
    volumeMounts: [...mounts.values()],
  };
  const volumes = mounted.filter(([{ name }, path]) => mounts.get(path)?.name === name).map(([volume]) => volume);
  return { container, volumes };
}
