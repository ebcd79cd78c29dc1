import type { DocumentPath } from '../errors.js';
import { spend } from '../work.js';
import { MAX_DEPTH, MAX_KEY_LENGTH } from './keys.js';
import type { Mode, TreeNode } from './node.js';

export interface Tree {
  /** Canonical, and ends in a slash. A node's URI is this and its key. */
  readonly root: string;
  readonly owner: string;
  readonly friends: readonly string[];
  /** The layout's nodes and the file's, by canonical key. The root's key is empty. */
  readonly nodes: ReadonlyMap<string, TreeNode>;
  /** Its place in the policy. */
  readonly path: DocumentPath;
}

/** What was set on one tree at run time. A node here replaces the file's; so does the list of friends. */
export interface TreeEdits {
  readonly nodes: Pick<ReadonlyMap<string, TreeNode>, 'get'>;
  readonly friends?: readonly string[] | undefined;
}

export const NO_EDITS: TreeEdits = { nodes: new Map() };

/** What decides for one URI. */
export interface Effective {
  readonly mode: Exclude<Mode, 'inherit'>;
  /** The URI of the node that decides or blocks; the root, if none does. */
  readonly from: string;
  readonly agents: readonly string[];
}

export function nodeAt(tree: Tree, key: string, edits: TreeEdits = NO_EDITS): TreeNode | undefined {
  return key.length > MAX_KEY_LENGTH ? undefined : (edits.nodes.get(key) ?? tree.nodes.get(key));
}

export function friendsOf(tree: Tree, edits: TreeEdits = NO_EDITS): readonly string[] {
  return edits.friends ?? tree.friends;
}

/** The end of the nearest container above a key that could have a node. */
function deepestContainer(key: string): number {
  let end = 0;
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const next = key.indexOf('/', end) + 1;
    if (next === 0 || next === key.length || next > MAX_KEY_LENGTH) break;
    end = next;
  }
  return end;
}

/** Each level of a key is hashed anew. The price of its URI covers the first few. */
function payForLookup(keyLength: number): void {
  if (keyLength > 64) spend(keyLength / 8);
}

/** The key's own node decides, else the nearest container that does. Blocked or undecided counts as `private`. */
export function effectiveMode(tree: Tree, key: string, edits: TreeEdits = NO_EDITS): Effective {
  const own = nodeAt(tree, key, edits);
  if (own && own.mode !== 'inherit') return { mode: own.mode, from: tree.root + key, agents: own.agents };
  for (let end = deepestContainer(key); ; end = end < 2 ? 0 : key.lastIndexOf('/', end - 2) + 1) {
    payForLookup(end);
    const container = key.slice(0, end);
    const node = nodeAt(tree, container, edits);
    const from = tree.root + container;
    if (node?.inherit && node.mode !== 'inherit') return { mode: node.mode, from, agents: node.agents };
    if (node?.inherit === false || end === 0) return { mode: 'private', from, agents: [] };
  }
}

/**
 * On a file system, a node without a slash that has something below it is a folder. Those between a key and the node
 * that decides it must admit too; they grant nothing.
 */
export function folderLimits(tree: Tree, key: string, decided: Effective, edits: TreeEdits): Effective[] {
  const limits: Effective[] = [];
  let end = key.indexOf('/', decided.from.length - tree.root.length - 1);
  for (let depth = 0; depth < MAX_DEPTH && end >= 0 && end < key.length - 1; depth++) {
    payForLookup(end);
    const folder = key.slice(0, end);
    const node = nodeAt(tree, folder, edits);
    const from = tree.root + folder;
    if (node?.inherit === false) limits.push({ mode: 'private', from, agents: [] });
    else if (node && node.mode !== 'inherit') limits.push({ mode: node.mode, from, agents: node.agents });
    end = key.indexOf('/', end + 1);
  }
  return limits;
}
