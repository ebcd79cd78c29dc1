import * as z from 'zod';
import type { TreeNode } from '../../../policy/trees/node.js';
import { effectiveMode, nodeAt, type TreeEdits } from '../../../policy/trees/tree.js';
import type { Place } from '../../../policy/trees/trees.js';
import type { Setting, Spot } from '../../../sharing/trees/repository.js';
import { readWac } from '../../../sharing/trees/wac/read.js';
import type { WacSubject } from '../../../sharing/trees/wac/terms.js';
import { writeWac } from '../../../sharing/trees/wac/write.js';
import { ApiError } from '../errors.js';
import { type Call, type Route, route } from '../route.js';
import { type AcpParts, type Editable, editable, isContainer, tryLocate, uriOf } from './access.js';
import { agent, agents, type NodeAnswer, nodeAnswer, nodeBody, uriQuery } from './schemas.js';

type UriCall = Call<{ uri: string }, unknown>;

const NO_NODE: TreeNode = { mode: 'inherit', agents: [], inherit: true };
const FRIENDS_DOCUMENT = /^(?:profile\/|settings\/)?friends(?:\.ttl)?$/;

export function describeNode(place: Place, edits: TreeEdits): NodeAnswer {
  const { tree, key } = place;
  const own = nodeAt(tree, key, edits);
  const { mode, from } = effectiveMode(tree, key, edits);
  const source = edits.nodes.get(key) ? 'store' : own ? 'policy' : 'none';
  return { uri: uriOf(place), ...(own ?? absentAt(key)), source, effective: { mode, from } };
}

/** A root without a node admits nobody, and cannot be `inherit`. */
function absentAt(key: string): TreeNode {
  return key === '' ? { ...NO_NODE, mode: 'private' } : NO_NODE;
}

/** Equal for nodes that have the same Turtle. */
function meaningOf({ mode, agents, inherit }: TreeNode): string {
  return JSON.stringify([mode, inherit, mode === 'custom' && [...new Set(agents)].sort()]);
}

function subjectOf(place: Place): WacSubject {
  return { uri: uriOf(place), isContainer: isContainer(place.key), owner: place.tree.owner };
}

async function nodeFromTurtle(text: string, target: Editable): Promise<TreeNode> {
  const keyOf = (iri: string): string | undefined => {
    const place = tryLocate(target.policy, iri);
    return place && 'tree' in place && place.tree === target.tree ? place.key : undefined;
  };
  const node = await readWac(text, {
    ...subjectOf(target),
    isSelf: (iri) => keyOf(iri) === target.key,
    isFriendsList: (iri) => FRIENDS_DOCUMENT.test(keyOf(iri.split('#')[0] ?? '') ?? ''),
    faultOf: (principal) => {
      const { data, error } = agent.safeParse(principal);
      return error?.issues[0]?.message ?? (data === principal ? undefined : 'it names no principal');
    },
  });
  return node as TreeNode;
}

export function nodeRoutes(parts: AcpParts): Route[] {
  const { repository } = parts;

  /** From the store, so that the answer is the same on every replica. */
  const read = async (call: UriCall, target: Editable): Promise<NodeAnswer> => {
    const { key, address } = target;
    const above = ['', ...[...key.matchAll(/\//g)].map(({ index }) => key.slice(0, index + 1))];
    const { revision, settings } = await repository.read(
      target,
      above.map((path) => ({ ...address, path })),
    );
    call.setRevision(revision);
    return describeNode(target, {
      nodes: new Map([key, ...above].map((path, at) => [path, settings[at]?.node])) as TreeEdits['nodes'],
    });
  };
  const write = async (
    call: UriCall,
    target: Editable,
    node: TreeNode | undefined,
    isAlreadySo?: (stored: Setting | undefined) => boolean,
  ): Promise<NodeAnswer> => {
    if (target.key === '' && node?.mode === 'inherit') {
      throw new ApiError('unprocessable', 'A root cannot be inherit: there is nothing above it');
    }
    // Solid clients write a resource's rules to `URI.acl`. A new node by that name would look saved, and guard nothing.
    if (
      node &&
      /\.acl$/i.test(target.key) &&
      !target.tree.nodes.has(target.key) &&
      !(await repository.read(target)).settings[0]
    ) {
      const route = `/acp/${target.server}/.acl?uri=${encodeURIComponent(uriOf(target).replace(/\.acl$/i, ''))}`;
      throw new ApiError(
        'bad_request',
        `A URI that ends in .acl names the rules of another resource. PUT them as Turtle to ${route}`,
      );
    }
    await repository.write(call.actor, target, node && { node }, { revisions: call.revisions, isAlreadySo });
    return read(call, target);
  };
  const friendsSpot = (call: UriCall): Spot & { inPolicy: readonly string[] } => {
    const { server, tree, key } = editable(parts, call);
    if (key !== '') throw new ApiError('bad_request', `Friends belong to the tree's root, ${tree.root}`);
    return { address: { server, root: tree.root }, inPolicy: tree.friends };
  };

  const reading = { method: 'GET', query: uriQuery, hasEtag: true, errors: ['forbidden', 'not_found'] } as const;
  const errors = [...reading.errors, 'precondition_failed', 'too_many_edits', 'unprocessable'] as const;
  const writing = { ...reading, method: 'PUT', errors } as const;
  return [
    route({
      ...reading,
      path: '/acp/{server}',
      operationId: 'getNode',
      summary: "A URI's own node in its tree, and the mode in effect. For the tree's owner and admins.",
      answer: nodeAnswer,
      handle: async (call) => read(call, editable(parts, call)),
    }),
    route({
      ...writing,
      path: '/acp/{server}',
      operationId: 'setNode',
      summary: "Sets a node, over the policy's.",
      body: nodeBody,
      answer: nodeAnswer,
      async handle(call) {
        const { mode, agents, inherit } = call.body;
        return write(call, editable(parts, call), { mode, agents: [...new Set(agents)], inherit });
      },
    }),
    route({
      ...writing,
      method: 'DELETE',
      path: '/acp/{server}',
      operationId: 'unsetNode',
      summary: "Removes what was set at run time, so that the policy's node holds again if it has one.",
      answer: nodeAnswer,
      handle: async (call) => write(call, editable(parts, call), undefined),
    }),
    route({
      ...reading,
      path: '/acp/{server}/friends',
      operationId: 'getFriends',
      summary: 'The friends of the tree with this root.',
      answer: z.array(z.string()).readonly(),
      async handle(call) {
        const spot = friendsSpot(call);
        const { revision, settings } = await repository.read(spot);
        call.setRevision(revision);
        return settings[0]?.friends ?? spot.inPolicy;
      },
    }),
    route({
      ...writing,
      path: '/acp/{server}/friends',
      operationId: 'setFriends',
      summary: 'Replaces the friends of the tree with this root.',
      body: agents,
      answer: z.array(z.string()),
      async handle(call) {
        const friends = [...new Set(call.body)];
        const terms = { revisions: call.revisions };
        call.setRevision((await repository.write(call.actor, friendsSpot(call), { friends }, terms)).revision);
        return friends;
      },
    }),
    route({
      ...writing,
      method: 'DELETE',
      path: '/acp/{server}/friends',
      operationId: 'unsetFriends',
      summary: "Removes the friends set at run time, so that the policy's list holds again.",
      answer: z.array(z.string()).readonly(),
      async handle(call) {
        const spot = friendsSpot(call);
        call.setRevision((await repository.write(call.actor, spot, undefined, { revisions: call.revisions })).revision);
        return spot.inPolicy;
      },
    }),
    route({
      ...reading,
      path: '/acp/{server}/.acl',
      operationId: 'getNodeAsTurtle',
      summary: 'A node in Web Access Control Turtle.',
      turtle: 'answer',
      answer: z.string(),
      async handle(call) {
        const target = editable(parts, call);
        return writeWac(await read(call, target), subjectOf(target));
      },
    }),
    route({
      ...writing,
      path: '/acp/{server}/.acl',
      operationId: 'setNodeFromTurtle',
      summary: 'Sets a node from Web Access Control Turtle.',
      turtle: 'body',
      body: z.string(),
      answer: nodeAnswer,
      async handle(call) {
        const target = editable(parts, call);
        const node = await nodeFromTurtle(call.body, target);
        const inPolicy = target.tree.nodes.get(target.key) ?? absentAt(target.key);
        return write(call, target, node, (stored) => meaningOf(stored?.node ?? inPolicy) === meaningOf(node));
      },
    }),
  ];
}
