// The names that a guarded pod is known by. The Helm chart, the Kustomize base and the admission policy use them too.

/** The container, and the port that clients reach. */
export const SIDECAR = 'postern';
export const OPS_PORT = 'postern-ops';

export const CONFIG_VOLUME = 'postern-config';
export const TOKEN_VOLUME = 'postern-token';
export const SECRET_VOLUME = 'postern-secret';
export const CONFIG_FOLDER = '/etc/postern';
export const TOKEN_FOLDER = '/var/run/secrets/kubernetes.io/serviceaccount';
export const SECRET_FOLDER = '/etc/postern-secret';
export const CONFIG_FILE = 'postern.yaml';
export const POLICY_FILE = 'policy.yaml';

/** A label on the pod, and on each NetworkPolicy that inject wrote or changed. */
export const GUARDED = 'postern/guarded';
/** Marks a pod as injected, and keeps the server's port once no Service names it. */
export const PORT_ANNOTATION = 'postern/server-port';
export const TODO_ANNOTATION = 'postern/todo';

export const DEFAULT_IMAGE = 'postern:0.1.0';

export interface SidecarPorts {
  readonly proxy: number;
  readonly ops: number;
}

export function configMapName({ metadata }: { metadata: { name: string } }): string {
  return `${metadata.name}-postern`;
}
