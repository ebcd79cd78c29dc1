// A real API server with etcd and the controllers, on loopback. It has no scheduler or kubelet, so pods stay Pending.
import { type ChildProcess, spawn } from 'node:child_process';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { expect, vi } from 'vitest';
import type { Json } from '../../support/json.js';
import { freePort } from '../../support/redis.js';
import { condaProgram } from '../programs.js';
import { HELM, KUBECTL, toolsIn } from './tools.js';

const [ETCD, API_SERVER, CONTROLLERS] = ['etcd', 'kube-apiserver', 'kube-controller-manager'].map(condaProgram);

export const soon = <T>(check: () => Promise<T>) => vi.waitFor(check, { timeout: 100_000, interval: 500 });

export function createCluster() {
  const tools = toolsIn(mkdtempSync(join(tmpdir(), 'postern-cluster-')));
  const { home, run, cleanly } = tools;
  const children: ChildProcess[] = [];
  const launch = (program: string, flags: object) => {
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    const log = openSync(join(home, `${basename(program)}.log`), 'w');
    children.push(spawn(program, args, { cwd: home, env: {}, stdio: ['ignore', log, log] }));
  };
  const kubectl = (...args: string[]) => cleanly(KUBECTL, args);
  const get = async (...args: string[]): Promise<Json> => JSON.parse(await kubectl('get', '-o', 'json', ...args));
  const apply = (input: string | Json[], ...args: string[]) => {
    const text = typeof input === 'string' ? input : JSON.stringify({ apiVersion: 'v1', kind: 'List', items: input });
    return cleanly(KUBECTL, ['apply', '-f', '-', ...args], text);
  };

  /** Returns the API server's port. */
  async function start() {
    const [etcd, peer, port] = [await freePort(), await freePort(), await freePort()];
    const [token, server, etcdUrl] = [randomUUID(), `https://127.0.0.1:${port}`, `http://127.0.0.1:${etcd}`];
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    writeFileSync(join(home, 'sa.key'), privateKey.export({ type: 'pkcs1', format: 'pem' }));
    writeFileSync(join(home, 'tokens.csv'), `${token},admin,1,system:masters\n`);
    const kubeconfig = {
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'test', cluster: { server, 'certificate-authority': join(home, 'certs/apiserver.crt') } }],
      users: [{ name: 'test', user: { token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      'current-context': 'test',
    };
    writeFileSync(join(home, 'kubeconfig'), JSON.stringify(kubeconfig), { mode: 0o600 });
    launch(ETCD, {
      'data-dir': 'etcd',
      'unsafe-no-fsync': true,
      'listen-client-urls': etcdUrl,
      'advertise-client-urls': etcdUrl,
      'listen-peer-urls': `http://127.0.0.1:${peer}`,
    });
    launch(API_SERVER, {
      'etcd-servers': etcdUrl,
      'bind-address': '127.0.0.1',
      'advertise-address': '127.0.0.1',
      'secure-port': port,
      'endpoint-reconciler-type': 'none',
      'cert-dir': 'certs',
      'token-auth-file': 'tokens.csv',
      'authorization-mode': 'RBAC',
      'service-account-issuer': server,
      'service-account-key-file': 'sa.key',
      'service-account-signing-key-file': 'sa.key',
      'service-cluster-ip-range': '10.96.0.0/16',
    });
    const log = () => readFileSync(join(home, 'kube-apiserver.log'), 'utf8').slice(-1000);
    await soon(async () => expect((await run(KUBECTL, ['get', '--raw', '/readyz'])).stdout, log()).toBe('ok'));
    launch(CONTROLLERS, {
      kubeconfig: 'kubeconfig',
      'secure-port': 0,
      'leader-elect': false,
      'root-ca-file': 'certs/apiserver.crt',
      controllers:
        'deployment,replicaset,statefulset,daemonset,serviceaccount,resourcequota,garbagecollector,root-ca-cert-publisher',
    });
    return port;
  }

  async function stop() {
    const running = children.filter((child) => child.exitCode === null && child.kill('SIGKILL'));
    await Promise.all(running.map((child) => once(child, 'exit')));
    rmSync(home, { recursive: true, force: true });
  }

  /** One that enforces Pod Security `restricted`, and with `hasQuota` refuses a pod without CPU and memory limits. */
  async function namespace(name: string, hasQuota = false) {
    const labels = Object.fromEntries(
      ['enforce', 'warn'].map((mode) => [`pod-security.kubernetes.io/${mode}`, 'restricted']),
    );
    const hard = { 'limits.cpu': 20, 'limits.memory': '20Gi', 'requests.cpu': 20, 'requests.memory': '20Gi' };
    const quota = { apiVersion: 'v1', kind: 'ResourceQuota', metadata: { name, namespace: name }, spec: { hard } };
    await apply([{ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } }, ...(hasQuota ? [quota] : [])]);
    if (hasQuota) await soon(async () => expect((await get('-n', name, 'quota', name)).status.used).toBeDefined());
    await soon(() => get('-n', name, 'serviceaccount/default', 'configmap/kube-root-ca.crt'));
  }

  /** Waits until the controllers have made `count` pods. */
  function pods(namespace: string, count: number, selector = 'postern/guarded'): Promise<Json[]> {
    return soon(async () => {
      const { items } = await get('-n', namespace, 'pods', '-l', selector);
      if (items.length !== count)
        throw new Error(`${items.length} pods\n${await kubectl('get', 'events', '-n', namespace)}`);
      return items;
    });
  }

  const helm = (...args: string[]) => cleanly(HELM, args);
  return { ...tools, start, stop, kubectl, helm, get, apply, namespace, pods };
}

/** Enough of an operator's CRD for the API server to take its objects. It checks none of their fields. */
export function definitionOf(group: string, version: string, kind: string) {
  const plural = `${kind.toLowerCase()}s`;
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  const annotations = { 'api-approved.kubernetes.io': 'unapproved, for a test' };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${group}`, annotations },
    spec: {
      group,
      scope: 'Namespaced',
      names: { kind, plural },
      versions: [{ name: version, served: true, storage: true, schema }],
    },
  };
}
