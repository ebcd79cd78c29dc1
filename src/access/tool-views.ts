/**
 * Caches what one upstream lists to each caller. An upstream may show each credential and session other tools, so each
 * has its own view. Another caller's list can invalidate this caller's cached tools, but is never used in their place.
 */
import { LRUCache } from 'lru-cache';
import type { Refusal } from '../http/refusal.js';
import type { Identity } from '../policy/identity.js';
import type { Listed } from '../upstream/client/fetch-lists.js';

export const FRESH_MS = 60_000;
const MAX_VIEWS = 10_000;
const MAX_VIEW_ENTRIES = 200_000;
const MAX_SEEN_LENGTH = 4_000_000;
const SEEN_OVERHEAD = 150;
const MAX_VERSIONS_OF_A_TOOL = 32;

/** The tools that the upstream shows the sender of one request. */
export interface ToolSource {
  /** With the credential, all that the list may depend on: the session, the query and the revision. */
  readonly view: string;
  list(): Promise<readonly Listed[]>;
}

/** The list was refused for a reason that the caller can mend, as by signing in or starting a new session. */
export class Unlistable extends Error {
  constructor(readonly refusal: Refusal) {
    super(refusal.message);
  }
}

/** One fetch of one caller's tools. */
interface View<Summary> {
  /** The tick at which it began: what happened later, it may have missed. */
  readonly tick: number;
  readonly expiresAt: number;
  readonly loading: Promise<Summary>;
  readonly summary?: Summary;
}

let cachesMade = 0;

/** `Summary` is what is kept of a list, and `Answer` what that says of one tool. */
export abstract class ToolViews<Summary, Answer> {
  /** Tells this cache's answers from those of one that served an earlier policy. */
  readonly serial: number = ++cachesMade;
  readonly #views = new LRUCache<string, View<Summary>>({ max: MAX_VIEWS, maxSize: MAX_VIEW_ENTRIES });
  readonly #credentials = new WeakMap<Identity, number>();
  /** When each version of each tool was last seen, by anyone. */
  readonly #seen = new Map<string, Map<string, number>>();
  #seenLength = 0;
  #listChanged = 0;
  #tick = 0;

  protected abstract summarize(tools: readonly Listed[]): Summary;
  protected abstract answer(summary: Summary, name: string): Answer;
  /** Whether a view, which has no summary while it loads, expects this version of the tool. */
  protected abstract expects(summary: Summary | undefined, name: string, version: string): boolean;
  /** The entries that the summary holds for this view alone. */
  protected abstract sizeOf(summary: Summary): number;

  /** Undefined where the upstream must be asked. */
  peek(source: ToolSource, identity: Identity, name: string): Answer | undefined {
    const summary = this.#usable(this.#keyOf(source, identity), name)?.summary;
    return summary && this.answer(summary, name);
  }

  async load(source: ToolSource, identity: Identity, name: string): Promise<Answer> {
    const key = this.#keyOf(source, identity);
    return this.answer(await (this.#usable(key, name) ?? this.#fetch(key, source)).loading, name);
  }

  listChanged(): void {
    this.#listChanged = ++this.#tick;
    this.#seen.clear();
    this.#seenLength = 0;
  }

  /** Older views that expect another version of the tool stop answering for it. */
  protected noteVersion(name: string, version: string): void {
    let versions = this.#seen.get(name);
    if (versions === undefined) {
      versions = new Map();
      // A copy, since a slice would keep the whole list alive.
      this.#seen.set(structuredClone(name), versions);
    }
    if (!versions.has(version)) this.#seenLength += name.length + SEEN_OVERHEAD;
    versions.set(version, ++this.#tick);
    if (versions.size > MAX_VERSIONS_OF_A_TOOL || this.#seenLength > MAX_SEEN_LENGTH) this.listChanged();
  }

  protected dropViewsOf(summary: Summary): void {
    for (const [key, view] of [...this.#views.entries()]) if (view.summary === summary) this.#views.delete(key);
  }

  #keyOf({ view }: ToolSource, identity: Identity): string {
    if (!this.#credentials.has(identity)) this.#credentials.set(identity, ++this.#tick);
    return `${this.#credentials.get(identity)} ${view}`;
  }

  #usable(key: string, name: string): View<Summary> | undefined {
    const view = this.#views.get(key);
    if (view === undefined || view.tick < this.#listChanged || Date.now() >= view.expiresAt) return undefined;
    for (const [version, tick] of this.#seen.get(name) ?? []) {
      if (view.tick < tick && !this.expects(view.summary, name, version)) return undefined;
    }
    return view;
  }

  #fetch(key: string, source: ToolSource): View<Summary> {
    const loading = source.list().then((tools) => this.summarize(tools));
    const view = { tick: ++this.#tick, expiresAt: Date.now() + FRESH_MS, loading };
    this.#views.set(key, view, { size: 1 });
    loading.then(
      (summary) => {
        if (this.#views.peek(key) === view)
          this.#views.set(key, { ...view, summary }, { size: 1 + this.sizeOf(summary) });
      },
      () => this.#views.peek(key) === view && this.#views.delete(key),
    );
    return view;
  }
}
