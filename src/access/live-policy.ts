import { policyWarnings } from '../config/checks/warnings.js';
import type { PolicySource } from '../config/config.js';
import { watchFiles } from '../config/read/watch.js';
import { compilePolicy } from '../policy/compile.js';
import type { Policy } from '../policy/policy.js';
import type { Steps } from '../policy/steps.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { LatestWork } from './latest-work.js';
import { pollRemoteFiles } from './poll-remote-files.js';

/** The policy in force for one server. One that cannot be loaded leaves the last good one in force. */
export class LivePolicy {
  /** Denies everything until one is loaded. */
  current: Policy;
  loaded: boolean;
  /** The latest attempt to load failed, so `current` is older than its source. */
  lastFailed = false;
  onChange: (before: Policy, after: Policy) => void = () => {};

  readonly #loading = new LatestWork();
  readonly #stops: ((() => void) | undefined)[] = [];
  readonly #server: string;
  readonly #source: PolicySource | undefined;
  readonly #metrics: Metrics;
  readonly #log: Log;

  /** It follows the files of `source`. Without one, its policies come through `adopt`. */
  constructor(server: string, source: PolicySource | undefined, metrics: Metrics, log: Log) {
    this.#server = server;
    this.#source = source;
    this.#metrics = metrics;
    this.#log = log;
    this.current = source?.initial ?? compilePolicy({});
    this.loaded = source !== undefined;
    if (source === undefined) return;
    metrics.policyInfo.set({ server, hash: this.current.hash }, 1);
    let loading = Promise.resolve();
    const load = (): void => {
      loading = this.adopt(source.load());
    };
    // After the load, whose success would hide the outage.
    const fail = (error: Error): void => void loading.then(() => this.#fail(error));
    this.#stops = [watchFiles(() => source.files, load), source.remote && pollRemoteFiles(source.remote, load, fail)];
  }

  close(): void {
    this.#loading.cancel();
    for (const stop of this.#stops) stop?.();
  }

  get hash(): string | undefined {
    return this.loaded ? this.current.hash : undefined;
  }

  /** Reads the files again, and says so even if nothing changed. */
  reload(): void {
    if (this.#source) void this.adopt(this.#source.load(), true);
  }

  /** A large policy loads between requests, which the one in force decides meanwhile. A later load replaces it. */
  adopt(load: Steps<Policy>, evenIfSame = false): Promise<void> {
    return this.#loading.run(
      load,
      (policy) => this.#use(policy, evenIfSame),
      (error) => this.#fail(error),
    );
  }

  #fail(error: unknown): void {
    this.lastFailed = true;
    this.#metrics.policyReloads.inc({ result: 'failure' });
    const details = { server: this.#server, policy: this.hash, cause: (error as Error).message };
    this.#log.error(details, 'the policy could not be reloaded: the last good one stays in force');
  }

  #use(policy: Policy, evenIfSame: boolean): void {
    const server = this.#server;
    const before = this.current;
    const isSame = policy.hash === this.hash;
    if (isSame && !evenIfSame && !this.lastFailed) return;
    this.lastFailed = false;
    this.#metrics.policyInfo.remove({ server, hash: before.hash });
    this.#metrics.policyInfo.set({ server, hash: policy.hash }, 1);
    this.#metrics.policyReloads.inc({ result: 'success' });
    this.#log.info({ server, policy: policy.hash }, this.loaded ? 'policy reloaded' : 'policy loaded');
    for (const warning of policyWarnings(policy)) this.#log.warn({ server }, `${server}: ${warning}`);
    this.current = policy;
    this.loaded = true;
    if (!isSame) this.onChange(before, policy);
  }
}
