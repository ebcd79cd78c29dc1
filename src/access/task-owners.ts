import { createHash } from 'node:crypto';
import type { TaskCall } from '../policy/decision.js';
import type { Identity } from '../policy/identity.js';
import type { Store } from '../store/store.js';
import { TaskMemory, type TaskRecord } from './task-memory.js';

const STORED_FOR_MS = 7 * 86_400_000;
/** For one caller and server, in each period of STORED_FOR_MS. Further tasks are known to one replica only. */
export const MAX_STORED_TASKS = 10_000;
/** With a store, memory is a cache: another replica may see the same id given to another caller. */
const CACHED_FOR_MS = 60_000;
const MAX_ARGUMENTS_LENGTH = 4096;
const UNKNOWN: TaskState = { ownership: 'unknown' };

export type Ownership = 'own' | 'another' | 'unknown';

export interface TaskState {
  readonly ownership: Ownership;
  /** The call that made an own task, if that was seen. */
  readonly call?: TaskCall | undefined;
}

/** Who asks about a task, and in which of the upstream's sessions. */
export interface TaskCaller {
  readonly identity: Identity;
  readonly session?: string | undefined;
}

/** Anonymous callers count as one, and no user id is empty. */
const ownerOf = ({ identity }: TaskCaller): string => identity.id ?? '';
const digest = (text: string): string => createHash('sha256').update(text).digest('base64url');

function stateOf(record: TaskRecord | undefined, caller: TaskCaller): TaskState {
  if (record === undefined) return UNKNOWN;
  if (record.owner !== ownerOf(caller)) return { ownership: 'another' };
  const { tool, args } = record;
  return { ownership: 'own', call: tool === undefined ? undefined : { name: tool, args: args && JSON.parse(args) } };
}

/** Whose call made each of one server's tasks, and which call. Those that are forgotten are refused. */
export class TaskOwners {
  readonly #server: string;
  readonly #store: Store | undefined;
  readonly #isPerSession: boolean;
  readonly #memory = new TaskMemory();

  /** `isPerSession`: each session has a process of its own, so two may give out the same id. */
  constructor(server: string, store: Store | undefined, isPerSession = false) {
    this.#server = server;
    this.#store = store;
    this.#isPerSession = isPerSession;
  }

  /** A server that gives an id out again means a new task by it. Where the store fails, this replica still knows. */
  async record(taskId: string, caller: TaskCaller, call: TaskCall | undefined): Promise<void> {
    const args = call?.args && JSON.stringify(call.args);
    const record: TaskRecord = {
      owner: ownerOf(caller),
      // A copy, since a slice would keep the whole request alive.
      tool: call && Buffer.from(call.name).toString(),
      args: args && args.length <= MAX_ARGUMENTS_LENGTH ? args : undefined,
      until: Number.POSITIVE_INFINITY,
    };
    const key = digest(taskId);
    // Also by the id alone, since a server that keeps its tasks on disk can serve them in a later session.
    this.#memory.set(key, record);
    if (this.#isPerSession) this.#memory.set(sessionKey(key, caller), record);
    const isStored = await this.#save(key, record).catch(() => false);
    if (isStored && this.#memory.get(key) === record) {
      this.#memory.set(key, { ...record, until: Date.now() + CACHED_FOR_MS });
    }
  }

  /** Undefined: only the store can tell. */
  peek(taskId: string, caller: TaskCaller): TaskState | undefined {
    const key = digest(taskId);
    const known = (this.#isPerSession && this.#memory.get(sessionKey(key, caller))) || this.#memory.get(key);
    if (this.#store && (known === undefined || known.until < Date.now())) return undefined;
    return stateOf(known, caller);
  }

  /** Rejects with StoreUnavailable, unless this replica knew the owner. */
  async load(taskId: string, caller: TaskCaller): Promise<TaskState> {
    const key = digest(taskId);
    const known = this.#memory.get(key);
    try {
      const found = (await this.#recall(key, known)) ?? known;
      if (found) this.#memory.set(key, { ...found, until: Date.now() + CACHED_FOR_MS });
      return stateOf(found, caller);
    } catch (error) {
      if (known === undefined) throw error;
      return stateOf(known, caller);
    }
  }

  /** The tool has a key of its own, so that replicas of 0.1.0 can go on reading and writing the owner's. */
  #storeKeys(key: string): [owner: string, tool: string] {
    return [`task:v1:${this.#server}:${key}`, `task-tool:v1:${this.#server}:${key}`];
  }

  /** Arguments may hold secrets, so they stay out of the store. */
  async #save(key: string, { owner, tool }: TaskRecord): Promise<boolean> {
    const store = this.#store;
    if (store === undefined) return false;
    const [ownerKey, toolKey] = this.#storeKeys(key);
    const quota = {
      key: `tasks:v1:${this.#server}:${digest(owner)}`,
      limit: MAX_STORED_TASKS,
      windowMs: STORED_FOR_MS,
    };
    // Past the cap a record is still replaced, or its earlier owner would keep the id.
    if ((await store.take([quota])) && (await store.recall([ownerKey]))[0] === undefined) return false;
    await store.remember(toolKey, JSON.stringify({ owner, tool }), STORED_FOR_MS);
    await store.remember(ownerKey, owner, STORED_FOR_MS);
    return true;
  }

  async #recall(key: string, known: TaskRecord | undefined): Promise<TaskRecord | undefined> {
    const [owner, text = '{}'] = (await this.#store?.recall(this.#storeKeys(key))) ?? [];
    if (owner === undefined) return undefined;
    const made: { owner?: string; tool?: string } = JSON.parse(text);
    const tool = made.owner === owner ? made.tool : undefined;
    return known?.owner === owner && known.tool === tool ? known : { owner, tool, args: undefined, until: 0 };
  }
}

/** A user's requests without a session share one process. */
function sessionKey(key: string, caller: TaskCaller): string {
  return digest(JSON.stringify([key, ownerOf(caller), caller.session]));
}
