import type { Strictness } from '../uri/canonical.js';
import { type Reading, readingsOf } from '../uri/readings.js';
import { AmbiguousUri } from '../uri/text.js';
import { nodeKey, rootForms } from './keys.js';
import type { Mode, TreeNode } from './node.js';
import type { TreeDocument } from './schema.js';
import type { Tree } from './tree.js';

/** Where a URI lies. */
export interface Place {
  readonly tree: Tree;
  readonly key: string;
}

const starting = (mode: Mode, inherit = true): TreeNode => ({ mode, agents: [], inherit });

const SOLID_LAYOUT: [string, TreeNode][] = [
  ['', starting('private')],
  ['private/', starting('private')],
  ['settings/', starting('private')],
  ['profile/', starting('public')],
  ['public/', starting('public')],
  ['profile/card', starting('public', false)],
  ['index.html', starting('public', false)],
];

/** A policy's trees. Where roots nest, the innermost holds the URI. */
export class Trees {
  readonly all: readonly Tree[];
  readonly #byRoot = { strict: new Map<string, Tree>(), loose: new Map<string, Tree>() };
  #longestRoot = 0;

  constructor(documents: readonly TreeDocument[] = []) {
    this.all = documents.map(({ root, owner, friends = [], layout, nodes: written = {} }, at) => {
      const nodes = new Map(layout === 'solid' ? SOLID_LAYOUT : []);
      for (const key of Object.keys(written)) nodes.set(nodeKey(key), written[key] as TreeNode);
      const { strict, loose } = rootForms(root);
      const tree: Tree = { root: strict, owner, friends, nodes, path: ['trees', at] };
      this.#byRoot.strict.set(strict, tree);
      this.#byRoot.loose.set(loose, tree);
      this.#longestRoot = Math.max(this.#longestRoot, strict.length, loose.length);
      return tree;
    });
  }

  /** The place of a URI that is already canonical under one reading. */
  holding(uri: string, strictness: Strictness): Place | undefined {
    const roots = this.#byRoot[strictness];
    for (let end = uri.lastIndexOf('/', this.#longestRoot - 1); end > 0; end = uri.lastIndexOf('/', end - 1)) {
      const tree = roots.get(uri.slice(0, end + 1));
      if (tree) return { tree, key: uri.slice(end + 1) };
    }
    return undefined;
  }

  /** The one node that a URI names, for editing it. Throws `AmbiguousUri` if it could name several, or none. */
  locate(uri: string): Place | undefined {
    const [strict, loose] = readingsOf(uri, false) as [Reading, Reading];
    const place = this.holding(loose.bare, 'loose');
    if (place === undefined) return undefined;
    if (loose.name !== loose.bare) throw new AmbiguousUri('has a query or fragment');
    if (!strict.bare.endsWith(`/${place.key}`) || strict.bare.length !== loose.bare.length) {
      throw new AmbiguousUri('has a doubled slash, a backslash or an escape that servers read differently');
    }
    // Escaped again, as a star or a space at the end is part of the name here.
    return {
      tree: place.tree,
      key: nodeKey(place.key.replaceAll('*', '%2A').replace(/[\s\p{Cc}:]/gu, encodeURIComponent)),
    };
  }
}
