import { type KeySet, type SigningKey, sameKey } from '../../config/keys/key-set.js';
import type { Log } from '../../telemetry/log.js';
import { causeOf } from '../../telemetry/log-text.js';

/** One object for as long as the key is published, so that whatever it verified can watch `trustedUntil`. */
export interface TrustedKey extends SigningKey {
  /** Milliseconds since the epoch. Each load that still holds the key moves it on; one that does not sets it to 0. */
  trustedUntil: number;
}

export interface KeySource {
  /** May hold keys whose time has run out. */
  readonly keys: readonly TrustedKey[];
  /** Why the latest load failed, if it did. */
  readonly problem?: string;
  /** The issuer's name, where that is loaded with the keys. */
  readonly issuer?: string | undefined;
  /** Looks for new keys, unless that was done a moment ago. Never rejects. */
  refresh(): Promise<void>;
  close(): void;
}

export type LoadedKeys = KeySet & Pick<KeySource, 'issuer'>;

/** All in milliseconds. */
export interface KeyTiming {
  readonly interval: number;
  readonly maxStale: number;
  /** The least time between two loads that requests trigger. */
  readonly cooldown: number;
}

const FIRST_RETRY_MS = 1000;
// Keys must outlast a reload that is slow but succeeds, however small maxStale is.
const RELOAD_ALLOWANCE_MS = 5000;

/** Keeps a changing key set current, in the background and on demand. */
export class KeyRing implements KeySource {
  keys: readonly TrustedKey[] = [];
  problem?: string;
  issuer: string | undefined;
  #loading?: Promise<void>;
  #timer?: NodeJS.Timeout;
  #lastDemand = Number.NEGATIVE_INFINITY;
  #failures = 0;
  #closed = false;

  constructor(
    private readonly load: () => Promise<LoadedKeys>,
    private readonly timing: KeyTiming,
    private readonly log: Log,
  ) {
    this.#reload();
  }

  refresh(): Promise<void> {
    if (this.#loading) return this.#loading;
    const now = performance.now();
    if (this.#closed || now - this.#lastDemand < this.timing.cooldown) return Promise.resolve();
    this.#lastDemand = now;
    return this.#reload();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #reload(): Promise<void> {
    clearTimeout(this.#timer);
    this.#loading = this.load()
      .then((set) => this.#adopt(set))
      .catch((error: unknown) => this.#fail(causeOf(error)))
      .finally(() => {
        this.#loading = undefined;
        if (!this.#closed) this.#timer = setTimeout(() => this.#reload(), this.#nextDelay()).unref();
      });
    return this.#loading;
  }

  #nextDelay(): number {
    const { interval } = this.timing;
    return this.#failures === 0 ? interval : Math.min(interval, FIRST_RETRY_MS * 2 ** (this.#failures - 1));
  }

  #adopt(set: LoadedKeys): void {
    this.issuer = set.issuer;
    const previous = this.keys;
    const trustedUntil = Date.now() + this.timing.interval + Math.max(this.timing.maxStale, RELOAD_ALLOWANCE_MS);
    this.keys = set.keys.map((key) => previous.find((known) => sameKey(known, key)) ?? { ...key, trustedUntil });
    for (const key of previous) key.trustedUntil = 0;
    for (const key of this.keys) key.trustedUntil = trustedUntil;
    const changed = previous.length !== this.keys.length || previous.some((key) => key.trustedUntil === 0);
    if (changed || this.problem !== undefined) {
      this.log.info({ keys: this.keys.length, skipped: set.skipped }, 'signing keys loaded');
    }
    this.problem = undefined;
    this.#failures = 0;
  }

  #fail(problem: string): void {
    if (problem !== this.problem && !this.#closed) this.log.error({ problem }, 'cannot load signing keys');
    this.problem = problem;
    this.#failures += 1;
  }
}
