// A cluster's own ServiceAccounts as callers: where their keys are, and the names that Kubernetes gives them.
import { isIPv6 } from 'node:net';
import { type JwtConfig, KUBERNETES } from '../../config/schema/jwt.js';
import { quote } from '../../telemetry/log-text.js';
import { AuthFailure } from '../authenticator.js';

const MOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
const ACCOUNT = /^system:serviceaccount:([^:]+):[^:]+$/;

export interface ApiServer {
  readonly url: string;
  readonly caFile: string;
  readonly tokenFile: string;
}

/**
 * The API server's address: from the entry, else from the pod's environment. Outside a pod, a stated issuer is taken
 * for the API server.
 */
export function apiServerOf(config: JwtConfig, env: NodeJS.ProcessEnv = process.env): ApiServer {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = env;
  const stated = config.issuer.find((issuer) => issuer.startsWith('https://'))?.replace(/\/$/, '');
  const url = host
    ? `https://${isIPv6(host) ? `[${host}]` : host}:${port}`
    : (stated ?? 'https://kubernetes.default.svc');
  return { url, caFile: config.caFile ?? `${MOUNT}/ca.crt`, tokenFile: config.tokenFile ?? `${MOUNT}/token` };
}

/** Whether the entry leaves its issuer's name to the API server. */
export function learnsIssuer({ kubernetes, issuer }: JwtConfig): boolean {
  return kubernetes === true && issuer[0] === KUBERNETES;
}

/**
 * A ServiceAccount's token does not list its groups, so they are derived from the subject as the API server derives
 * them.
 */
export function serviceAccountGroups(sub: unknown): string[] | AuthFailure {
  const namespace = typeof sub === 'string' ? ACCOUNT.exec(sub)?.[1] : undefined;
  if (namespace !== undefined) return ['system:serviceaccounts', `system:serviceaccounts:${namespace}`];
  const hint = `sub is ${quote(sub)}; an entry with kubernetes: true accepts only system:serviceaccount:NAMESPACE:NAME`;
  return new AuthFailure('invalid', 'The token names no ServiceAccount', hint);
}
