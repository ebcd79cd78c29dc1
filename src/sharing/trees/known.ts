import type { TreeNode } from '../../policy/trees/node.js';
import { NO_EDITS, type TreeEdits } from '../../policy/trees/tree.js';
import { type Change, POLL_ALLOWANCE_MS, type Store, type StoreListener } from '../../store/store.js';
import type { Log } from '../../telemetry/log.js';
import { ADDRESS, type Address, EDIT, type Edit, editKey, TABLE, TOTALS_PREFIX, treeKey } from './records.js';

const PAGE = 200;

interface Held {
  readonly nodes: Map<string, TreeNode>;
  friends?: readonly string[] | undefined;
}
/** By server, then by root. */
type Forest = Map<string, Map<string, Held>>;

export interface TreeChange {
  readonly server: string;
  /** The node that changed; without it, any may have. */
  readonly uri?: string;
  readonly before: (root: string) => TreeEdits;
}

export interface KnownEditsOptions {
  readonly maxStale: number;
  readonly freshAt: () => number;
  readonly onChange: (change: TreeChange) => void;
  readonly log: Log;
}

function put(forest: Forest, { server, root, path }: Address, edit: Edit | undefined): void {
  const trees = forest.get(server) ?? new Map<string, Held>();
  const held: Held = trees.get(root) ?? { nodes: new Map() };
  forest.set(server, trees.set(root, held));
  if (path === undefined) held.friends = edit?.friends;
  else if (edit?.node) held.nodes.set(path, edit.node);
  else held.nodes.delete(path);
  if (held.nodes.size === 0 && held.friends === undefined) trees.delete(root);
}

/** A replica's memory of all that was set on trees at run time. */
export class KnownTreeEdits implements StoreListener {
  readonly #store: Store;
  readonly #options: KnownEditsOptions;
  #forest: Forest = new Map();
  /**
   * The keys of records that cannot be read. Access to the trees that hold them is refused; other trees are not
   * affected.
   */
  #unreadable = new Set<string>();

  constructor(store: Store, options: KnownEditsOptions) {
    this.#store = store;
    this.#options = options;
  }

  get isStale(): boolean {
    const { freshAt, maxStale } = this.#options;
    return freshAt() === 0 || Date.now() - freshAt() > maxStale + POLL_ALLOWANCE_MS;
  }

  /** Undefined before the first load, when stale, or if one of the tree's records cannot be read. */
  of(server: string, root: string): TreeEdits | undefined {
    if (this.isStale) return undefined;
    if (this.#unreadable.size > 0) {
      const prefix = treeKey({ server, root });
      for (const key of this.#unreadable) if (key.startsWith(prefix)) return undefined;
    }
    return this.lastKnown(server, root);
  }

  /** Not for decisions. */
  lastKnown(server: string, root: string): TreeEdits {
    return this.#forest.get(server)?.get(root) ?? NO_EDITS;
  }

  pathsOf(server: string, root: string): Iterable<string> {
    return this.#forest.get(server)?.get(root)?.nodes.keys() ?? [];
  }

  async changed({ topic, details }: Change): Promise<void> {
    if (topic !== 'tree') return;
    const address = ADDRESS.parse(details);
    const { server, root, path } = address;
    const key = editKey(address);
    // Read rather than sent along, so that a commit replayed after a reset cannot bring an older value back.
    const [text] = await this.#store.get(TABLE, [key]);
    const earlier = path === undefined ? undefined : this.lastKnown(server, root).nodes.get(path);
    this.#unreadable.delete(key);
    put(this.#forest, address, text === undefined ? undefined : this.#read(key, text, this.#unreadable));
    // A change of friends does not affect lists, since no list shows more to a friend than to anybody else.
    if (path === undefined) return;
    const before = (asked: string): TreeEdits => {
      const { nodes, friends } = this.lastKnown(server, asked);
      return { friends, nodes: { get: (one) => (asked === root && one === path ? earlier : nodes.get(one)) } };
    };
    this.#options.onChange({ server, uri: root + path, before });
  }

  async reset(): Promise<void> {
    const forest: Forest = new Map();
    const unreadable = new Set<string>();
    for (let after: string | undefined = `${TOTALS_PREFIX}~`; after !== undefined; ) {
      const page: [string, string][] = await this.#store.range(TABLE, { after, limit: PAGE });
      for (const [key, text] of page) {
        const edit = this.#read(key, text, unreadable);
        if (edit) put(forest, edit, edit);
      }
      after = page[PAGE - 1]?.[0];
    }
    const earlier = this.#forest;
    this.#forest = forest;
    this.#unreadable = unreadable;
    for (const server of new Set([...earlier.keys(), ...forest.keys()])) {
      this.#options.onChange({ server, before: (root) => earlier.get(server)?.get(root) ?? NO_EDITS });
    }
  }

  #read(key: string, text: string, unreadable: Set<string>): Edit | undefined {
    try {
      return EDIT.read(text, `The stored tree edit ${key}`);
    } catch (error) {
      unreadable.add(key);
      this.#options.log.error(
        { cause: (error as Error).message },
        'A stored edit of a tree cannot be read. Access to that tree is refused until the edit is replaced.',
      );
      return undefined;
    }
  }
}
