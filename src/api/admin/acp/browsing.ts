import * as z from 'zod';
import { ApiError } from '../errors.js';
import { type Route, route } from '../route.js';
import { closed, cursorOf, nextCursor, pageOf, paging } from '../schemas.js';
import { type AcpParts, editable, isContainer, mayEdit } from './access.js';
import { describeNode } from './nodes.js';
import { nodeAnswer, uri } from './schemas.js';

/** A name may be longer than a cursor can hold, so a page starts at a position. */
function pageIn<T>(all: T[], query: { limit?: number; cursor?: string }): { items: T[]; next_cursor?: string } {
  const { limit, after = '0' } = pageOf(query);
  if (!/^\d{1,9}$/.test(after)) throw new ApiError('bad_request', 'cursor must be the next_cursor of an earlier page');
  const end = Number(after) + limit;
  return { items: all.slice(Number(after), end), ...cursorOf(end < all.length ? String(end) : undefined) };
}

/** What lies directly in the container, with the containers that deeper nodes imply. */
function childrenOf(container: string, paths: Iterable<string>[]): string[] {
  const children = new Set<string>();
  for (const source of paths) {
    for (const path of source) {
      if (path === container || !path.startsWith(container)) continue;
      children.add(path.slice(0, path.indexOf('/', container.length) + 1 || undefined));
    }
  }
  return [...children].sort();
}

export function browsingRoutes(parts: AcpParts): Route[] {
  const { policies, known } = parts;
  return [
    route({
      method: 'GET',
      path: '/acp',
      operationId: 'listTrees',
      summary: 'The trees that the caller may edit.',
      query: closed(paging),
      answer: z.object({
        trees: z.array(z.object({ server: z.string(), root: z.string(), owner: z.string() })),
        next_cursor: nextCursor,
      }),
      async handle(call) {
        const all = [...policies()].flatMap(([server, policy]) =>
          policy.trees.all
            .filter((tree) => mayEdit(call, policy, tree))
            .map(({ root, owner }) => ({ server, root, owner })),
        );
        const { items, ...rest } = pageIn(all, call.query);
        return { trees: items, ...rest };
      },
    }),
    route({
      method: 'GET',
      path: '/acp/{server}/children',
      operationId: 'listChildren',
      summary: 'The known nodes directly in a container, and the containers that deeper nodes imply.',
      query: closed({ uri, ...paging }),
      answer: z.object({ children: z.array(nodeAnswer), next_cursor: nextCursor }),
      errors: ['forbidden', 'not_found'],
      async handle(call) {
        const { server, policy, tree, key } = editable(parts, call);
        if (!isContainer(key)) throw new ApiError('bad_request', 'The URI must be a container, which ends in /');
        const edits = known.of(server, tree.root);
        if (!edits) throw new ApiError('unavailable', "The store's edits of this tree are not known");
        const own = childrenOf(key, [tree.nodes.keys(), known.pathsOf(server, tree.root)]).filter(
          (child) => policy.trees.holding(tree.root + child, 'strict')?.tree === tree,
        );
        const { items, ...rest } = pageIn(own, call.query);
        return { children: items.map((child) => describeNode({ tree, key: child }, edits)), ...rest };
      },
    }),
  ];
}
