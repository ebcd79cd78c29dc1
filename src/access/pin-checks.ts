import { LRUCache } from 'lru-cache';
import type { Refusal } from '../http/refusal.js';
import { digestOf } from '../mcp/canonical-json.js';
import type { ToolState } from '../policy/decision.js';
import type { Identity } from '../policy/identity.js';
import type { Pins } from '../policy/pins.js';
import type { Log } from '../telemetry/log.js';
import type { Listed } from '../upstream/client/fetch-lists.js';

const FRESH_MS = 60_000;
const MAX_VIEWS = 10_000;
const MAX_VIEW_ENTRIES = 200_000;
const MAX_WARNINGS = 2000;
const MAX_LOGGED_NAME = 256;

/** One fetch of one caller's tools. */
interface View {
  /** The tick at which it began: what happened later, it may have missed. */
  readonly tick: number;
  readonly expiresAt: number;
  readonly loading: Promise<Exceptions>;
  exceptions?: Exceptions;
}

/** The pinned tools that are not as pinned. */
type Exceptions = ReadonlyMap<string, ToolState>;

/** The list was refused for a reason that the caller can mend, as by signing in or starting a new session. */
export class Unlistable extends Error {
  constructor(readonly refusal: Refusal) {
    super(refusal.message);
  }
}

let locksSeen = 0;

/** The tools that the upstream shows the sender of one request. */
export interface ToolSource {
  /** With the credential, all that the list may depend on: the session, the query and the revision. */
  readonly view: string;
  list(): Promise<readonly Listed[]>;
}

/**
 * How one upstream's tools compare with one lock. An upstream may show each credential and session other tools, so
 * each has its own view, and only from Postern's own request.
 * Another caller's list can invalidate this caller's cached tools, but is never used in their place.
 */
export class ToolStates {
  readonly pins: Pins;
  /** Tells answers about this lock from those about an earlier one. */
  readonly serial: number = ++locksSeen;
  readonly #log: Log;
  readonly #views = new LRUCache<string, View>({ max: MAX_VIEWS, maxSize: MAX_VIEW_ENTRIES });
  readonly #credentials = new WeakMap<Identity, number>();
  /** When each pinned tool was last seen, by anyone, to differ and to match. */
  readonly #seenChanged = new Map<string, number>();
  readonly #seenPinned = new Map<string, number>();
  readonly #warned = new Set<string>();
  #listChanged = 0;
  #tick = 0;

  constructor(pins: Pins, log: Log) {
    this.pins = pins;
    this.#log = log;
  }

  /** Undefined where the upstream must be asked. */
  peek(source: ToolSource, identity: Identity, name: string): ToolState | undefined {
    const exceptions = this.#usable(this.#keyOf(source, identity), name)?.exceptions;
    return exceptions && (exceptions.get(name) ?? 'pinned');
  }

  async load(source: ToolSource, identity: Identity, name: string): Promise<ToolState> {
    const key = this.#keyOf(source, identity);
    const view = this.#usable(key, name) ?? this.#fetch(key, source);
    return (await view.loading).get(name) ?? 'pinned';
  }

  /** Notes a definition in a list on its way to a client. */
  saw(name: string, digest: string): void {
    if (this.#matches(name, digest)) this.#seenPinned.set(this.#own(name, this.#seenPinned), ++this.#tick);
  }

  listChanged(): void {
    this.#listChanged = ++this.#tick;
  }

  #keyOf({ view }: ToolSource, identity: Identity): string {
    if (!this.#credentials.has(identity)) this.#credentials.set(identity, ++this.#tick);
    return `${this.#credentials.get(identity)} ${view}`;
  }

  #usable(key: string, name: string): View | undefined {
    const view = this.#views.get(key);
    if (view === undefined || view.tick < this.#listChanged || Date.now() >= view.expiresAt) return undefined;
    const contrary = view.exceptions?.has(name) ? this.#seenPinned : this.#seenChanged;
    return view.tick < (contrary.get(name) ?? 0) ? undefined : view;
  }

  #fetch(key: string, source: ToolSource): View {
    const loading = source.list().then((tools) => this.#compare(tools));
    const view: View = { tick: ++this.#tick, expiresAt: Date.now() + FRESH_MS, loading };
    this.#views.set(key, view, { size: 1 });
    loading.then(
      (exceptions) => {
        if (this.#views.peek(key) === view)
          this.#views.set(key, { ...view, exceptions }, { size: 1 + exceptions.size });
      },
      () => this.#views.peek(key) === view && this.#views.delete(key),
    );
    return view;
  }

  #compare(tools: readonly Listed[]): Exceptions {
    const exceptions = new Map<string, ToolState>([...this.pins.keys()].map((name) => [name, 'unlisted']));
    for (const { name, text } of tools) {
      const matches = this.#matches(name, digestOf(text));
      // Of two tools with one name, the server may run either.
      if (matches && exceptions.get(name) !== 'changed') exceptions.delete(name);
      else if (this.pins.has(name)) exceptions.set(this.#own(name, exceptions), 'changed');
    }
    return exceptions;
  }

  #matches(name: string, digest: string): boolean {
    const accepted = this.pins.get(name);
    if (accepted?.has(digest)) return true;
    if (accepted) this.#seenChanged.set(this.#own(name, this.#seenChanged), ++this.#tick);
    const tool = name.slice(0, MAX_LOGGED_NAME);
    const key = digestOf(JSON.stringify(tool));
    if (!this.#warned.has(key) && (accepted || this.#warned.size < MAX_WARNINGS)) {
      this.#warned.add(key);
      const what = accepted ? 'has changed since it was pinned' : 'is not in the lock file';
      this.#log.warn({ tool }, `a tool ${what}, so it is hidden and refused: see \`postern pin --check\``);
    }
    return false;
  }

  /** A copy for a new key, since a slice would keep the whole list alive. */
  #own(name: string, map: ReadonlyMap<string, unknown>): string {
    return map.has(name) ? name : structuredClone(name);
  }
}
