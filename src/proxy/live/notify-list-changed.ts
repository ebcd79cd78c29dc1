import { setImmediate as nextTurn } from 'node:timers/promises';
import { valueAt } from '../../mcp/json/strict-json.js';
import { type ObjectKind, PROMPT, RESOURCE, TEMPLATE, TOOL } from '../../mcp/methods.js';
import { decide } from '../../policy/decide.js';
import { type AccessRequest, type DecisionContext, type ObjectType, passes } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import { ALL_BITS } from '../../policy/permissions.js';
import type { Policy } from '../../policy/policy.js';
import type { Catalog } from '../../upstream/seen-names.js';
import type { RunningCall } from '../request/running-call.js';

const FEATURES: Readonly<Record<string, readonly ObjectKind[]>> = {
  tools: [TOOL],
  prompts: [PROMPT],
  resources: [RESOURCE, TEMPLATE],
};
/** Stands for the objects that no entry names, which `default` decides. */
const UNNAMED = 'postern://unnamed/object';
const SLICE_MS = 5;
const MAX_NODES_COMPARED = 1000;

type Edits = DecisionContext['treeEdits'];

/** A policy, with the ACL bits and the edits of trees to suppose. */
interface View {
  readonly policy: Policy;
  readonly aclBits: (type: string, id: string) => number;
  readonly treeEdits: Edits;
}

/** Tells clients with an open stream that what their lists show has changed. */
export class ListChanges {
  readonly #catalog: Catalog;
  readonly #running: () => RunningCall[];

  constructor(catalog: Catalog, running: () => RunningCall[]) {
    this.#catalog = catalog;
    this.#running = running;
  }

  /** Compares with no ACL bits and with all, so that nothing needs fetching. */
  policyChanged(before: Policy, after: Policy, treeEdits?: Edits): Promise<void> {
    const suppositions = before.listsReadAcl || after.listsReadAcl ? [0, ALL_BITS] : [0];
    const pairs = suppositions.map((bits): [View, View] => [
      { policy: before, aclBits: () => bits, treeEdits },
      { policy: after, aclBits: () => bits, treeEdits },
    ]);
    return this.#announce(pairs, () => true);
  }

  /** Without a URI, any node may have changed. */
  treeChanged(policy: Policy, before: Edits, after: Edits, uri: string | undefined): Promise<void> {
    const pairs = (policy.listsReadAcl ? [0, ALL_BITS] : [0]).map((bits): [View, View] => [
      { policy, aclBits: () => bits, treeEdits: before },
      { policy, aclBits: () => bits, treeEdits: after },
    ]);
    return this.#announce(pairs, () => true, uri === undefined ? [] : withSomethingInside(uri));
  }

  /** Without a resource, any may have changed. */
  async aclChanged(
    policy: Policy,
    resource: { type: string; id: string } | undefined,
    isAffected: (identity: Identity) => boolean,
    treeEdits?: Edits,
  ): Promise<void> {
    if (!policy.listsReadAcl || (resource && !policy.aclTypes.has(resource.type))) return;
    const withoutIt = (type: string, id: string): number =>
      resource === undefined || (type === resource.type && id === resource.id) ? 0 : ALL_BITS;
    await this.#announce(
      [
        [
          { policy, aclBits: () => ALL_BITS, treeEdits },
          { policy, aclBits: withoutIt, treeEdits },
        ],
      ],
      isAffected,
      resource && [resource.id],
    );
  }

  async #announce(
    pairs: readonly [View, View][],
    isAffected: (identity: Identity) => boolean,
    changedIds: readonly string[] = [],
  ): Promise<void> {
    const streamsByCaller = this.#streamsByCaller(isAffected);
    if (streamsByCaller.size === 0) return;
    await this.#catalog.announced.recall();
    const policies = pairs.flat().map(({ policy }) => policy);
    const features = Object.entries(FEATURES).map(([feature, kinds]) => ({
      feature,
      items: kinds.flatMap((kind) => this.#itemsOf(kind, policies, changedIds)),
    }));
    let sliceEnd = performance.now() + SLICE_MS;
    for (const [identity, streams] of streamsByCaller) {
      for (const { feature, items } of features) {
        const differs = (item: AccessRequest): boolean =>
          pairs.some(
            ([before, after]) =>
              shows(before, identity, item) !== shows(after, identity, item) ||
              mayDifferByDefinition(before, after, identity, item) ||
              (isRepinned(before, after, item) && shows(after, identity, item)),
          );
        const listening = streams.filter((stream) => this.#listensFor(stream, feature));
        if (listening.length > 0 && items.some(differs)) for (const stream of listening) notify(stream, feature);
      }
      if (performance.now() > sliceEnd) {
        await nextTurn();
        sliceEnd = performance.now() + SLICE_MS;
      }
    }
  }

  /** Where the upstream's names are not known here, the policies' own and the changed entry's id stand in for them. */
  #itemsOf(kind: ObjectKind, policies: readonly Policy[], changedIds: readonly string[]): AccessRequest[] {
    const type = kind.type as ObjectType;
    const names =
      this.#catalog.namesOf(kind) ??
      new Set([UNNAMED, ...changedIds, ...[...new Set(policies)].flatMap((policy) => namedBy(policy, type))]);
    return [...names].map((name) => ({ type, name, method: kind.usedBy, listing: true, template: kind.template }));
  }

  /** A session gets each message on one stream only. */
  #streamsByCaller(isAffected: (identity: Identity) => boolean): Map<Identity, RunningCall[]> {
    const streams = new Map<Identity, RunningCall[]>();
    const sessions = new Set<string | undefined>();
    for (const call of this.#running()) {
      const { credentials, session, isLongLived } = call;
      const [identity] = credentials;
      const upstreamSession = session.upstreamId;
      // It carries only its own events, and must not take the place of the session's other stream.
      if (call.message?.method === 'events/stream') continue;
      if (!isLongLived || identity === undefined || sessions.has(upstreamSession) || !isAffected(identity)) continue;
      if (upstreamSession !== undefined) sessions.add(upstreamSession);
      const own = streams.get(identity) ?? [];
      own.push(call);
      streams.set(identity, own);
    }
    return streams;
  }

  #listensFor({ message, envelope, relay }: RunningCall, feature: string): boolean {
    if (message === undefined) return this.#catalog.announced.includes(feature);
    const key = `${feature}ListChanged`;
    return (
      valueAt(envelope?.value, 'params', 'notifications', key) === true && valueAt(relay?.acknowledged, key) === true
    );
  }
}

function withSomethingInside(uri: string): string[] {
  return uri.endsWith('/') ? [uri, `${uri}postern-unnamed`] : [uri];
}

function namedBy({ patterns, trees, pins }: Policy, type: ObjectType): string[] {
  const uris: string[] = [];
  for (const { root, nodes } of type === 'resource' ? trees.all : []) {
    for (const key of nodes.keys()) {
      if (uris.length >= MAX_NODES_COMPARED) break;
      uris.push(...withSomethingInside(root + key));
    }
  }
  return [...patterns[type], ...uris, ...((type === 'tool' && pins?.keys()) || [])];
}

function isRepinned(before: View, after: View, { type, name }: AccessRequest): boolean {
  if (type !== 'tool' || before.policy.pins === after.policy.pins) return false;
  const digests = ({ policy }: View): string => [...(policy.pins?.get(name) ?? [])].join();
  return digests(before) !== digests(after);
}

/** Without a lock, the definitions are not at hand here. One notification too many does no harm. */
function mayDifferByDefinition(before: View, after: View, identity: Identity, item: AccessRequest): boolean {
  const needsDefinition = ({ policy, aclBits }: View): boolean =>
    policy.readsTool && decide(policy, identity, item, { now: Date.now(), aclBits }).reason === 'unavailable';
  return item.type === 'tool' && before.policy !== after.policy && (needsDefinition(before) || needsDefinition(after));
}

function shows({ policy, aclBits, treeEdits }: View, identity: Identity, item: AccessRequest): boolean {
  return passes(decide(policy, identity, item, { now: Date.now(), aclBits, treeEdits }));
}

function notify({ relay, id }: RunningCall, feature: string): void {
  const params = id === undefined ? '' : `,"params":{"_meta":{"io.modelcontextprotocol/subscriptionId":${id}}}`;
  relay?.notify(`{"jsonrpc":"2.0","method":"notifications/${feature}/list_changed"${params}}`);
}
