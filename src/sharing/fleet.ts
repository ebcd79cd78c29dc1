import { EventEmitter } from 'node:events';
import type { Following, Store, StoreListener } from '../store/store.js';
import type { Log } from '../telemetry/log.js';
import { AclCache, type AclChange } from './acl/cache.js';
import type { AclSource, ExternalAclSource } from './acl/source.js';
import { StoreAclSource } from './acl/store-source.js';
import type { Approvals } from './approvals/approvals.js';
import { KnownRevocations } from './revocations/known.js';
import { KnownTreeEdits, type TreeChange } from './trees/known.js';

const NOT_STARTED: Following = { started: false, up: false, freshAt: 0 };

/** This replica's view of what all replicas share. */
export class Fleet {
  readonly aclSource: AclSource;
  readonly acl: AclCache;
  /** What to tell a caller whose bits cannot be fetched, if the store is not where they live. */
  readonly aclOutage: string | undefined;
  readonly revocations: KnownRevocations;
  readonly trees: KnownTreeEdits;
  following = NOT_STARTED;
  /** Set before `start` if the sharing API is on, since people answer requests there. */
  approvals: Approvals | undefined;
  /** The same as `following`, unless ACL entries live outside the store. */
  aclFollowing = NOT_STARTED;
  readonly #externalAcl: ExternalAclSource | undefined;
  readonly #events = new EventEmitter<{ acl: [AclChange]; revocation: []; tree: [TreeChange] }>().setMaxListeners(0);
  readonly #listeners: StoreListener[];

  constructor(
    readonly store: Store,
    maxStale: number,
    log: Log,
    externalAcl?: ExternalAclSource,
  ) {
    this.#externalAcl = externalAcl;
    this.aclOutage = externalAcl && 'MongoDB is unavailable, and this request needs its ACL entries';
    this.aclSource = externalAcl ?? new StoreAclSource(store);
    this.acl = new AclCache(this.aclSource, {
      maxStale,
      freshAt: () => this.aclFollowing.freshAt,
      onChange: (change) => this.#events.emit('acl', change),
    });
    this.revocations = new KnownRevocations(store, log, () => this.#events.emit('revocation'));
    this.trees = new KnownTreeEdits(store, {
      maxStale,
      freshAt: () => this.following.freshAt,
      onChange: (change) => this.#events.emit('tree', change),
      log,
    });
    this.#listeners = [this.revocations, ...(externalAcl ? [] : [this.acl]), this.trees];
  }

  /** Before `start`. */
  add(listener: StoreListener): void {
    this.#listeners.push(listener);
  }

  onAclChange(listener: (change: AclChange) => void): void {
    this.#events.on('acl', listener);
  }

  onRevocation(listener: () => void): void {
    this.#events.on('revocation', listener);
  }

  onTreeChange(listener: (change: TreeChange) => void): void {
    this.#events.on('tree', listener);
  }

  start(): void {
    this.following = this.store.follow(this.#listeners);
    this.aclFollowing = this.#externalAcl?.follow((change) => this.acl.apply(change)) ?? this.following;
  }

  async close(): Promise<void> {
    await Promise.all([this.store.close(), this.#externalAcl?.close()]);
  }
}
