import type { Refusal } from '../http/refusal.js';
import type { Decision, DecisionContext, TaskCall } from '../policy/decision.js';
import type { Identity } from '../policy/identity.js';
import type { Definitions } from '../policy/tools/definition.js';
import { NO_EDITS, type TreeEdits } from '../policy/trees/tree.js';
import type { Fleet } from '../sharing/fleet.js';
import type { LiveDefinitions } from './live-definitions.js';
import type { ToolStates } from './pin-checks.js';
import { revocationDenial } from './revocation-check.js';
import type { Ownership, TaskOwners, TaskState } from './task-owners.js';
import { type ToolSource, type ToolViews, Unlistable } from './tool-views.js';

const FETCHES_AT_ONCE = 64;

export interface LookupSources {
  readonly serverName: string;
  readonly serverId: string;
  readonly fleet: Fleet | undefined;
  readonly tasks: TaskOwners;
  readonly workSteps?: number | undefined;
}

/** How to learn what the upstream lists to the sender of a request. */
export interface CallerTools {
  readonly caches: { readonly toolStates: ToolStates | undefined; readonly liveDefinitions: LiveDefinitions };
  source(): ToolSource;
}

function editsUnknown(): Promise<never> {
  return Promise.reject(new Error('The edits of trees are not known'));
}

/**
 * What one caller's decisions need from the store and the upstream. Decisions are synchronous, so they take what is in memory and
 * leave a note of what is not. Whoever can wait then calls `fetch` and decides again.
 */
export class Lookups implements DecisionContext {
  /** Something could not be fetched. */
  failed = false;
  /** Names what failed, if that was a source of ACL entries other than the store. */
  outage: string | undefined;
  /** What the upstream answered when it refused to list the caller's tools. */
  unlistable: Refusal | undefined;
  readonly #sources: LookupSources;
  readonly #tools: CallerTools | undefined;
  /** Answers that hold for this decision, whatever the cache does meanwhile. Undefined marks a failed fetch. */
  #held: Map<string, unknown> | undefined;
  #wanted: Map<string, () => Promise<unknown>> | undefined;
  #recorded: string | undefined;

  constructor(
    sources: LookupSources,
    readonly identity: Identity,
    tools?: CallerTools,
    /** As the upstream knows it. */
    readonly session?: string,
  ) {
    this.#tools = tools;
    this.#sources = sources;
  }

  get now(): number {
    return Date.now();
  }

  get serverId(): string {
    return this.#sources.serverId;
  }

  get workSteps(): number | undefined {
    return this.#sources.workSteps;
  }

  get treesAreStale(): boolean {
    return this.#sources.fleet?.trees.isStale === true;
  }

  revocation(): Decision | undefined {
    const { fleet } = this.#sources;
    return fleet && revocationDenial(fleet, this.identity);
  }

  get mustFetch(): boolean {
    return this.#wanted !== undefined;
  }

  aclBits(type: string, id: string): number | undefined {
    const acl = this.#sources.fleet?.acl;
    const cached = acl?.peek(this.identity, type, id);
    if (acl === undefined || (cached !== undefined && this.#held === undefined)) return cached;
    return this.#answer(`acl ${type} ${id}`, cached, () =>
      acl.load(this.identity, type, id).catch((error: unknown) => {
        this.outage = this.#sources.fleet?.aclOutage;
        throw error;
      }),
    );
  }

  /** All edits are in memory, so where they are not known a fetch can only fail. */
  treeEdits(root: string): TreeEdits | undefined {
    const { fleet, serverName } = this.#sources;
    if (fleet === undefined) return NO_EDITS;
    return fleet.trees.of(serverName, root) ?? this.#answer<TreeEdits>('trees', undefined, editsUnknown);
  }

  /** Only a request is checked against the upstream's present list. For other questions, being in the lock is enough. */
  get toolState(): DecisionContext['toolState'] {
    const tools = this.#tools;
    return tools && ((name) => this.#askUpstream(tools.caches.toolStates, name));
  }

  definitions(name: string): Definitions {
    return this.#askUpstream(this.#tools?.caches.liveDefinitions, name);
  }

  ownership(taskId: string): Ownership | undefined {
    return this.#task(taskId)?.ownership;
  }

  taskCall(taskId: string): TaskCall | undefined {
    return this.#task(taskId)?.call;
  }

  /** The next `fetch` waits for the record, so that the task can be asked about on any replica. */
  recordTask(taskId: string, call?: TaskCall): void {
    // A reply may be filtered again once the store has answered.
    if (this.#recorded === taskId) return;
    this.#recorded = taskId;
    const recording = this.#sources.tasks.record(taskId, this, call);
    this.#answer(`recorded ${taskId}`, undefined, () => recording);
  }

  /** Forgets all answers, and holds those that follow. */
  restart(): void {
    this.#held = new Map();
    this.#wanted = undefined;
    this.failed = false;
    this.outage = undefined;
  }

  /** Never rejects. After one failure it asks for no more, so that an outage costs one timeout. */
  async fetch(): Promise<void> {
    const wanted = [...(this.#wanted ?? [])];
    const held = this.#held ?? new Map<string, unknown>();
    this.#held = held;
    this.#wanted = undefined;
    const hold = async ([key, load]: (typeof wanted)[number]): Promise<void> => {
      held.set(key, undefined);
      try {
        if (!this.failed) held.set(key, await load());
      } catch {
        this.failed = true;
      }
    };
    while (wanted.length > 0) await Promise.all(wanted.splice(-FETCHES_AT_ONCE).map(hold));
  }

  #askUpstream<Summary, T>(views: ToolViews<Summary, T> | undefined, name: string): T | undefined {
    const source = this.#tools?.source();
    if (views === undefined || source === undefined) return undefined;
    const cached = views.peek(source, this.identity, name);
    if (cached !== undefined && this.#held === undefined) return cached;
    return this.#answer(`tool ${views.serial} ${name}`, cached, () =>
      views.load(source, this.identity, name).catch((error: unknown) => {
        if (error instanceof Unlistable) this.unlistable = error.refusal;
        throw error;
      }),
    );
  }

  #task(taskId: string): TaskState | undefined {
    const { tasks } = this.#sources;
    return this.#answer(`task ${taskId}`, tasks.peek(taskId, this), () => tasks.load(taskId, this));
  }

  #answer<T>(key: string, cached: T | undefined, load: () => Promise<T>): T | undefined {
    if (cached !== undefined) this.#held?.set(key, cached);
    if (this.#held?.has(key)) return this.#held.get(key) as T | undefined;
    if (cached === undefined) {
      this.#wanted ??= new Map();
      this.#wanted.set(key, load);
    }
    return cached;
  }
}
