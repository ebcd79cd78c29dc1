import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { CLI, startPostern } from '../support/postern.js';
import { eventually } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { createSigner } from '../support/tokens.js';
import { startUpstream } from '../support/upstream.js';
import { type Replica, replicaOf, wronglyForwarded } from './replica.js';
import { onRedis } from './stores.js';

export interface FleetOptions<S> {
  /** Starts the store, whose `config` is the `store:` section. Default: one Redis. */
  store?: () => Promise<S>;
  /** How many, or what each adds to the `store:` section. Default: 3. */
  replicas?: number | object[];
  /** Pushed to the store. Without one, nothing is pushed and the replicas are not waited for. */
  policy?: object;
  /** Where the replicas forward to. Default: `fleet.upstream`, a mock. */
  upstream?: string;
  server?: object;
  config?: object;
  /** For a test that sends the replicas signals. */
  ownProcess?: boolean;
}

interface RunningStore {
  config: object;
  stop(): unknown;
}
type Redis = Awaited<ReturnType<typeof onRedis>>;
export type Fleet<S extends RunningStore = Redis> = Awaited<ReturnType<typeof startFleet<S>>>;

/** Replicas with one signing key, one store and one upstream, and the operator's means of changing what they allow. */
async function startFleet<S extends RunningStore>(options: FleetOptions<S>) {
  const store = (await (options.store ?? onRedis)()) as S;
  const upstream = await startUpstream();
  const signer = createSigner();
  const replicas: Replica[] = [];
  const started: Replica[] = [];
  const as = (sub: string, claims: object = {}) => signer.token({ sub, ...claims });
  const root = as('root');

  async function startReplica(storeKeys: object = {}) {
    const postern = await startPostern({
      upstream: options.upstream ?? upstream.url,
      ownProcess: options.ownProcess,
      server: { policy: 'store', ...options.server },
      config: { store: { ...store.config, ...storeKeys }, admins: ['user:root'], ...options.config },
      files: { 'jwks.json': JSON.stringify(signer.jwks) },
    });
    const replica = replicaOf(postern, upstream);
    started.push(replica);
    return replica;
  }

  const fleet = {
    store,
    upstream,
    replicas,
    /** A token for this user. */
    as,
    /** One more, which is not among `replicas` and may not be ready. */
    startReplica,
    /** A path in the folder where commands run. */
    file: (name: string) => join(replicas[0].dir, name),
    /** Runs a command with the first replica's config and returns its output. Throws unless it succeeds. */
    cli: (...args: string[]) =>
      new Promise<string>((resolve, reject) => {
        const command = [CLI, ...args, '-c', 'postern.yaml'];
        execFile(process.execPath, command, { cwd: replicas[0].dir, timeout: 25_000 }, (error, stdout) =>
          error ? reject(error) : resolve(stdout),
        );
      }),
    push(policy: object) {
      writeFileSync(fleet.file('pushed.yaml'), stringify({ version: 1, ...policy }, { aliasDuplicateObjects: false }));
      return fleet.cli('policy', 'push', 'pushed.yaml', '--server', 'test');
    },
    /** An admin's request to the last replica. */
    admin: (method: string, path: string, body?: object) =>
      send(new URL(path, replicas.at(-1)?.url).href, { method, body, token: root }),
    async change(method: string, path: string, body?: object) {
      const { status, text } = await fleet.admin(method, path, body);
      expect(`${status} ${text}`).toMatch(/^20\d /);
    },
    /** As in `share('servers/test', 'group:dev', 1)`. */
    share: (resource: string, principal: string, bits = 1) =>
      fleet.change('PUT', `/permissions/${resource}`, { updated: [{ ...item(principal), perm_bits: bits }] }),
    unshare: (resource: string, principal: string) =>
      fleet.change('PUT', `/permissions/${resource}`, { removed: [item(principal)] }),
    revoke: (subject: string) => fleet.change('PUT', `/admin/revocations/${subject}`),
    unrevoke: (subject: string) => fleet.change('DELETE', `/admin/revocations/${subject}`),
    /** Every replica answers so now. */
    async answers(token: string | undefined, body: object, expected: object) {
      for (const replica of replicas) await replica.answers(token, body, expected);
    },
    /** Every replica comes to answer so. */
    async comesTo(token: string | undefined, body: object, expected: object) {
      for (const replica of replicas) await replica.comesTo(token, body, expected);
    },
    async untilStoreUp(value: 0 | 1) {
      for (const replica of replicas) await eventually(async () => expect(await replica.storeUp()).toBe(value));
    },
    async stop() {
      await upstream.close();
      // Stopping a replica removes its audit.
      const wrong = wronglyForwarded(started, upstream);
      await Promise.all(started.map((replica) => replica.stop()));
      await store.stop();
      expect(wrong).toEqual([]);
    },
  };

  try {
    const { replicas: wanted = 3, policy } = options;
    const each = Array.isArray(wanted) ? wanted : Array.from({ length: wanted }, () => ({}));
    replicas.push(...(await Promise.all(each.map(startReplica))));
    if (policy) {
      await fleet.push(policy);
      for (const replica of replicas) await replica.untilReady();
    }
  } catch (error) {
    await fleet.stop();
    throw error;
  }
  return fleet;
}

function item(principal: string) {
  const [principal_type, principal_id] = principal.split(':');
  return { principal_type, principal_id };
}

/** One fleet for all the tests of a file or a `describe`. */
export function sharedFleet<S extends RunningStore = Redis>(options: FleetOptions<S>) {
  const fleet = {} as Fleet<S>;
  beforeAll(async () => void Object.assign(fleet, await startFleet(options)));
  afterAll(() => fleet.stop?.());
  return fleet;
}

/** A fleet for the current test alone. */
export async function ownFleet<S extends RunningStore = Redis>(options: FleetOptions<S>) {
  const fleet = await startFleet(options);
  onTestFinished(fleet.stop);
  return fleet;
}
