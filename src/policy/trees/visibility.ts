import { isAnyOf } from '../caller.js';
import type { Decision } from '../decision.js';
import type { DecisionState } from '../decision-state.js';
import type { Target } from '../target.js';
import type { Strictness } from '../uri/canonical.js';
import { escapedDelimiters } from '../uri/text.js';
import {
  type Effective,
  effectiveMode,
  folderLimits,
  friendsOf,
  NO_EDITS,
  nodeAt,
  type Tree,
  type TreeEdits,
} from './tree.js';
import type { Place, Trees } from './trees.js';

/** What the trees say of one reading of a URI. */
export interface Visibility {
  readonly decision: Decision;
  /** False where a tree holds only something that a server might answer in its place: that denies, but never admits. */
  readonly holds: boolean;
}

const isFile = (uri: string): boolean => uri.startsWith('file:');

function editsOf({ context }: DecisionState, tree: Tree): TreeEdits | undefined {
  return context.treeEdits ? context.treeEdits(tree.root) : NO_EDITS;
}

function admits(
  { caller, asksIfListed }: DecisionState,
  tree: Tree,
  edits: TreeEdits,
  { mode, agents }: Effective,
): boolean {
  if (mode === 'public' || caller.principals.has(tree.owner)) return true;
  if (asksIfListed || mode === 'private') return false;
  return mode === 'unlisted' || isAnyOf(caller, mode === 'friends' ? friendsOf(tree, edits) : agents);
}

function decideAt(state: DecisionState, { tree, key }: Place): Decision {
  const edits = editsOf(state, tree);
  if (edits === undefined) return { decision: 'deny', reason: 'unavailable', rule: `tree ${tree.root}` };
  const effective = effectiveMode(tree, key, edits);
  const rule = `tree ${effective.from}`;
  if (!admits(state, tree, edits, effective)) return { decision: 'deny', reason: 'visibility', rule };
  let isPublicInTree = effective.mode === 'public';
  if (isFile(tree.root)) {
    for (const limit of folderLimits(tree, key, effective, edits)) {
      if (!admits(state, tree, edits, limit))
        return { decision: 'deny', reason: 'visibility', rule: `tree ${limit.from}` };
      isPublicInTree &&= limit.mode === 'public';
    }
  }
  return { decision: 'allow', reason: 'visibility', rule, isPublicInTree };
}

function hasMode(state: DecisionState, { tree, key }: Place): boolean {
  return (nodeAt(tree, key, editsOf(state, tree))?.mode ?? 'inherit') !== 'inherit';
}

function placeOf(trees: Trees, uri: string, strictness: Strictness): Place | undefined {
  // On a file system, a root without its slash can only be that folder.
  const folder = isFile(uri) && !uri.endsWith('/') ? trees.holding(`${uri}/`, strictness) : undefined;
  return folder?.key === '' ? folder : trees.holding(uri, strictness);
}

/** `a/b` and `a/b/` are two nodes, but a server may answer the one for the other. */
function slashTwin(
  state: DecisionState,
  uri: string,
  strictness: Strictness,
  own: Place | undefined,
): Place | undefined {
  const { trees } = state.policy;
  if (own && !isFile(uri) && hasMode(state, own)) return undefined;
  if (uri.endsWith('/')) {
    const document = trees.holding(uri.slice(0, -1), strictness);
    return document && document.tree === own?.tree && hasMode(state, document) ? document : undefined;
  }
  if (own && !isFile(uri)) return undefined;
  const container = trees.holding(`${uri}/`, strictness);
  return container && (own === undefined || hasMode(state, container)) ? container : undefined;
}

/** Other places that a server might read for this URI. */
function otherPlaces(state: DecisionState, target: Target, own: Place | undefined): (Place | undefined)[] {
  const { trees } = state.policy;
  const { name, bare, strictness, locations } = target;
  const places = [slashTwin(state, bare, strictness, own)];
  for (const location of locations) {
    const place = placeOf(trees, location, strictness);
    places.push(place, slashTwin(state, location, strictness, place));
  }
  if (name !== bare) {
    // To a server that knows no query or fragment, they are part of the name.
    const suffix = name.slice(bare.length).replace(/[?#]/g, escapedDelimiters);
    const literal = trees.holding(bare + suffix, strictness);
    if (literal && (isFile(bare) || hasMode(state, literal))) places.push(literal);
  }
  return places;
}

/** Undefined if no tree has a say. */
export function visibility(state: DecisionState, target: Target): Visibility | undefined {
  const own = placeOf(state.policy.trees, target.bare, target.strictness);
  let decision = own && decideAt(state, own);
  if (decision?.decision === 'deny') return { decision, holds: true };
  for (const place of otherPlaces(state, target, own)) {
    if (place === undefined) continue;
    const other = decideAt(state, place);
    if (other.decision === 'deny') return { decision: other, holds: own !== undefined };
    decision ??= other;
    if (!other.isPublicInTree) decision = { ...decision, isPublicInTree: false };
  }
  return decision && { decision, holds: own !== undefined };
}
