import { quote } from '../../../mcp/errors.js';
import type { Policy } from '../../../policy/policy.js';
import type { Tree } from '../../../policy/trees/tree.js';
import type { Place } from '../../../policy/trees/trees.js';
import { AmbiguousUri } from '../../../policy/uri/text.js';
import type { KnownTreeEdits } from '../../../sharing/trees/known.js';
import type { Spot, TreeRepository } from '../../../sharing/trees/repository.js';
import { ApiError } from '../errors.js';
import type { Call } from '../route.js';

export interface AcpParts {
  /** The policies in force, by server name. */
  readonly policies: () => ReadonlyMap<string, Policy>;
  readonly repository: TreeRepository;
  readonly known: KnownTreeEdits;
}

/** A node that the caller may edit. */
export interface Editable extends Place, Spot {
  readonly server: string;
  readonly policy: Policy;
}

export function mayEdit({ admin, identity }: Call<unknown, unknown>, policy: Policy, { owner }: Tree): boolean {
  return admin || policy.callers.of(identity).principals.has(owner);
}

/** White space at the end would be trimmed when the URI comes back. */
export function uriOf({ tree, key }: Place): string {
  return tree.root + key.replace(/[\s\p{Cc}]$/u, encodeURIComponent);
}

export function isContainer(key: string): boolean {
  return key === '' || key.endsWith('/');
}

export function tryLocate(policy: Policy | undefined, uri: string): Place | AmbiguousUri | undefined {
  try {
    return policy?.trees.locate(uri);
  } catch (error) {
    if (error instanceof AmbiguousUri) return error;
    throw error;
  }
}

/** Others get one answer, whether or not there is such a server, tree or node. */
export function editable({ policies }: AcpParts, call: Call<{ uri: string }, unknown>): Editable {
  const { server = '' } = call.params;
  const { uri } = call.query;
  const policy = policies().get(server);
  const place = tryLocate(policy, uri);
  if (place instanceof AmbiguousUri) {
    if (call.admin || policy?.trees.all.some((tree) => uri.startsWith(tree.root) && mayEdit(call, policy, tree))) {
      throw new ApiError('bad_request', `The URI ${place.message}`);
    }
  } else if (policy && place && mayEdit(call, policy, place.tree)) {
    const { tree, key } = place;
    return {
      server,
      policy,
      tree,
      key,
      address: { server, root: tree.root, path: key },
      inPolicy: tree.nodes.get(key),
    };
  }
  if (!call.admin) throw new ApiError('forbidden', "This is for the tree's owner and admins only");
  throw new ApiError('not_found', policy ? `No tree holds ${quote(uri)}` : `No server is named ${quote(server)}`);
}
