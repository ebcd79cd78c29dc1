import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import { type PolicyBundle, policyFromBundle } from '../../config/policy/policy-file.js';
import { finish } from '../../policy/steps.js';
import type { Cell, Store } from '../../store/store.js';
import { untilCommitted } from '../stored-record.js';
import {
  bundleKey,
  compileBundle,
  historyKey,
  type PolicyVersion,
  readHistory,
  writeBundle,
  writeHistory,
} from './records.js';

export const MAX_VERSIONS = 50;
const MAX_BUNDLE_MIB = 16;

/** The history holds no version to go back to. */
export class NoSuchVersion extends Error {}

export interface Outcome {
  readonly changed: boolean;
  readonly current: PolicyVersion;
}

interface Snapshot {
  readonly server: string;
  readonly text: string | undefined;
  readonly versions: PolicyVersion[];
}

/** The latest versions of each server's stored policy. */
export class PolicyHistory {
  readonly #store: Store;
  readonly #audit: ChangeAudit;

  constructor(store: Store, audit: ChangeAudit) {
    this.#store = store;
    this.#audit = audit;
  }

  /** Newest first: that one is in force. */
  async history(server: string): Promise<PolicyVersion[]> {
    return (await this.#read(server)).versions;
  }

  /** Throws ConfigError for a policy that does not compile. */
  async push(actor: Actor, server: string, bundle: PolicyBundle): Promise<Outcome> {
    const text = writeBundle(bundle);
    if (Buffer.byteLength(text) > MAX_BUNDLE_MIB * 2 ** 20) {
      throw new Error(`A stored policy and its source files may take ${MAX_BUNDLE_MIB} MiB; this one takes more`);
    }
    // Checked as replicas will read it.
    const { hash } = policyFromBundle(JSON.parse(text));
    const unchanged = async ({ versions: [current] }: Snapshot): Promise<Outcome | undefined> =>
      current?.hash === hash && (await this.#loads(server, current)) ? { changed: false, current } : undefined;
    const attempt = async (): Promise<Outcome | undefined> => {
      const snapshot = await this.#read(server);
      const previous = snapshot.versions[0]?.version;
      return (await unchanged(snapshot)) ?? this.#append(actor, snapshot, { hash, previous }, text);
    };
    return (
      (await unchanged(await this.#read(server))) ??
      this.#audit.recorded(actor, 'policy.push', { server, hash }, () => untilCommitted(attempt))
    );
  }

  /** Puts version `to` in force again, as a new version. By default each rollback goes one step further back. */
  async rollback(actor: Actor, server: string, to?: number): Promise<Outcome> {
    const snapshot = await this.#read(server);
    const [current] = snapshot.versions;
    if (!current) throw new NoSuchVersion(`No policy has been pushed for server "${server}"`);
    const wanted = to ?? current.previous;
    if (wanted === undefined) throw new NoSuchVersion(`Server "${server}" has no earlier policy to go back to`);
    const target = snapshot.versions.find(({ version }) => version === wanted);
    if (!target) {
      const kept = `${snapshot.versions.at(-1)?.version} to ${current.version}`;
      throw new NoSuchVersion(`Server "${server}" has no policy version ${wanted}; its history holds ${kept}`);
    }
    if (target.bundle === current.bundle) return { changed: false, current };
    const { hash } = finish(compileBundle(server, target, await this.#bundleText(server, target)));
    return this.#audit.recorded(actor, 'policy.rollback', { server, hash, restores: wanted }, async () => {
      const { bundle, previous } = target;
      const outcome = await this.#append(actor, snapshot, { hash, bundle, previous, restores: wanted });
      // Trying again would undo a change that the operator has not seen.
      if (!outcome) throw new Error(`The policy of server "${server}" changed meanwhile; nothing was rolled back`);
      return outcome;
    });
  }

  async #read(server: string): Promise<Snapshot> {
    const [text] = await this.#store.get('policies', [historyKey(server)]);
    return { server, text, versions: readHistory(server, text) };
  }

  async #bundleText(server: string, version: PolicyVersion): Promise<string | undefined> {
    return (await this.#store.get('policies', [bundleKey(server, version)]))[0];
  }

  /** Pushing the same policy again must be able to mend a damaged copy. */
  async #loads(server: string, version: PolicyVersion): Promise<boolean> {
    const text = await this.#bundleText(server, version);
    try {
      return finish(compileBundle(server, version, text)).hash === version.hash;
    } catch {
      return false;
    }
  }

  /** Undefined: the history is no longer as it was read. */
  async #append(
    actor: Actor,
    { server, text, versions }: Snapshot,
    fields: Pick<PolicyVersion, 'hash'> & Partial<PolicyVersion>,
    bundleText?: string,
  ): Promise<Outcome | undefined> {
    const version = (versions[0]?.version ?? 0) + 1;
    const current = { version, bundle: version, by: actor.user, at: new Date().toISOString(), ...fields };
    const kept = [current, ...versions].slice(0, MAX_VERSIONS);
    const unused = versions.filter((old) => !kept.some(({ bundle }) => bundle === old.bundle));
    const cell = (key: string, value: string | undefined): Cell => ({ table: 'policies', key, value });
    const committed = await this.#store.commit({
      expect: [cell(historyKey(server), text)],
      write: [
        ...unused.map((old) => cell(bundleKey(server, old), undefined)),
        ...(bundleText === undefined ? [] : [cell(bundleKey(server, current), bundleText)]),
        cell(historyKey(server), writeHistory(kept)),
      ],
      changes: [{ topic: 'policy', details: server }],
    });
    return committed ? { changed: true, current } : undefined;
  }
}
