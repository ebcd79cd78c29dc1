import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Identity } from '../policy/identity.js';
import type { Store } from '../store/store.js';

const MAX_BYTES = 8 * 1024 * 1024;
const ENTRY_OVERHEAD = 100;
const STORED_FOR_MS = 7 * 86_400_000;
/** For one caller and server, in each period of STORED_FOR_MS. Further tasks are known to one replica only. */
export const MAX_STORED_TASKS = 10_000;
/** With a store, memory is a cache: another replica may see the same id given to another caller. */
const CACHED_FOR_MS = 60_000;

export type Ownership = 'own' | 'another' | 'unknown';

/** Anonymous callers count as one, and no user id is empty. */
function ownerOf(identity: Identity): string {
  return identity.id ?? '';
}

const digest = (text: string): string => createHash('sha256').update(text).digest('base64url');

function ownership(owner: string | undefined, identity: Identity): Ownership {
  if (owner === undefined) return 'unknown';
  return owner === ownerOf(identity) ? 'own' : 'another';
}

/** Whose call made each of one server's tasks. Those that are forgotten are refused. */
export class TaskOwners {
  readonly #server: string;
  readonly #store: Store | undefined;
  readonly #owners = new LRUCache<string, { owner: string; until: number }>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ owner }, taskId) => owner.length + taskId.length + ENTRY_OVERHEAD,
  });

  constructor(server: string, store: Store | undefined) {
    this.#server = server;
    this.#store = store;
  }

  /** A server that gives an id out again means a new task by it. Where the store fails, this replica still knows. */
  async record(taskId: string, identity: Identity): Promise<void> {
    const owner = ownerOf(identity);
    this.#keep(taskId, owner, Number.POSITIVE_INFINITY);
    const isStored = await this.#save(taskId, owner).catch(() => false);
    if (isStored) this.#keep(taskId, owner, Date.now() + CACHED_FOR_MS);
  }

  /** Undefined: only the store can tell. */
  peek(taskId: string, identity: Identity): Ownership | undefined {
    const known = this.#owners.get(taskId);
    if (this.#store && (known === undefined || known.until < Date.now())) return undefined;
    return ownership(known?.owner, identity);
  }

  /** Rejects with StoreUnavailable, unless this replica knew the owner. */
  async load(taskId: string, identity: Identity): Promise<Ownership> {
    const known = this.#owners.get(taskId)?.owner;
    try {
      const [owner = known] = (await this.#store?.recall([this.#keyOf(taskId)])) ?? [];
      if (owner !== undefined) this.#keep(taskId, owner, Date.now() + CACHED_FOR_MS);
      return ownership(owner, identity);
    } catch (error) {
      if (known === undefined) throw error;
      return ownership(known, identity);
    }
  }

  async #save(taskId: string, owner: string): Promise<boolean> {
    const store = this.#store;
    if (store === undefined) return false;
    const key = this.#keyOf(taskId);
    const quota = {
      key: `tasks:v1:${this.#server}:${digest(owner)}`,
      limit: MAX_STORED_TASKS,
      windowMs: STORED_FOR_MS,
    };
    // Past the cap a record is still replaced, or its earlier owner would keep the id.
    if ((await store.take([quota])) && (await store.recall([key]))[0] === undefined) return false;
    await store.remember(key, owner, STORED_FOR_MS);
    return true;
  }

  #keep(taskId: string, owner: string, until: number): void {
    // A copy, since a slice would keep the whole reply alive.
    this.#owners.set(Buffer.from(taskId).toString(), { owner, until });
  }

  #keyOf(taskId: string): string {
    return `task:v1:${this.#server}:${digest(taskId)}`;
  }
}
