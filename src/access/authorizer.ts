import type { Verdict } from '../audit/write/line.js';
import type { Exchange } from '../http/exchange.js';
import { digestOf } from '../mcp/canonical-json.js';
import type { Message } from '../mcp/message.js';
import { type ObjectKind, RESOURCE } from '../mcp/methods.js';
import type { Subject } from '../mcp/subjects.js';
import { decide, decideEntry } from '../policy/decide.js';
import { type Decision, passes } from '../policy/decision.js';
import { ANONYMOUS, type Identity } from '../policy/identity.js';
import type { Policy } from '../policy/policy.js';
import { rateLimitsOn } from '../policy/rate-limits.js';
import { NO_EDITS } from '../policy/trees/tree.js';
import type { Fleet } from '../sharing/fleet.js';
import type { Log } from '../telemetry/log.js';
import { type LookupSources, Lookups } from './decision-context.js';
import type { LivePolicy } from './live-policy.js';
import { type ToolLister, ToolStates } from './pin-checks.js';
import type { RateLimiter } from './rate-limiter.js';
import { standingDenial } from './revocation-check.js';
import type { Ownership, TaskOwners } from './task-owners.js';

const PROTOCOL: Decision = { decision: 'allow', reason: 'protocol' };
const NOT_OWNER: Decision = { decision: 'deny', reason: 'session' };
const BARRED: Decision = { decision: 'deny', reason: 'unknown_method' };
const OWNER_UNKNOWN: Decision = { decision: 'deny', reason: 'unavailable' };
const NO_POLICY: Decision = { ...OWNER_UNKNOWN, message: 'The store holds no usable policy for this server yet' };
const TREES_UNKNOWN: Decision = { ...OWNER_UNKNOWN, message: 'The store is away, so edits of trees are not known' };
const HOUSEKEEPING: Verdicts = [{ decision: PROTOCOL }];

export type Verdicts = readonly Verdict[];

export type Caching = 'private' | 'public' | 'as-sent';

export interface JudgeParts {
  readonly serverName: string;
  readonly serverId: string;
  readonly policy: LivePolicy;
  readonly tasks: TaskOwners;
  readonly rateLimiter: RateLimiter;
  readonly fleet: Fleet | undefined;
  readonly admitsAnonymous: boolean;
  readonly listTools: ToolLister;
  readonly log: Log;
}

function byOwnership(ownership: Ownership | undefined): Decision {
  if (ownership === undefined) return OWNER_UNKNOWN;
  return ownership === 'own' ? PROTOCOL : NOT_OWNER;
}

function refused(verdicts: Verdicts): boolean {
  return verdicts[0] !== undefined && !passes(verdicts[0].decision);
}

/** Puts one server's messages, in both directions, to the revocations, the policy and the owners of tasks. */
export class Judge {
  readonly #parts: JudgeParts;
  readonly #sources: LookupSources;
  #toolStates: ToolStates | undefined;

  constructor(parts: JudgeParts) {
    this.#parts = parts;
    const { fleet, tasks, serverName } = parts;
    this.#sources = {
      acl: fleet?.acl,
      tasks,
      treeEdits: (root) => (fleet ? fleet.trees.of(serverName, root) : NO_EDITS),
    };
  }

  get policy(): Policy {
    return this.#parts.policy.current;
  }

  /** Only while the policy has pins. What was learnt under another lock is dropped. */
  get toolStates(): ToolStates | undefined {
    const { pins } = this.policy;
    if (this.#toolStates?.pins !== pins) {
      this.#toolStates = pins && new ToolStates(pins, this.#parts.listTools, this.#parts.log);
    }
    return this.#toolStates;
  }

  lookupsFor(identity: Identity): Lookups {
    return new Lookups(this.#sources, identity);
  }

  /**
   * One verdict for each object that the message uses, or only the first that refuses it. Without a message, whether
   * the caller may be on this server at all. It is a promise only where the store or the upstream must be asked.
   */
  verdicts(identity: Identity, message: Message | undefined, exchange?: Exchange): Verdicts | Promise<Verdicts> {
    return this.#settle(this.lookupsFor(identity), message, exchange);
  }

  /** `mayBeList` is false inside the result of another request, which may echo what a caller sent. */
  maySeeListed(
    lookups: Lookups,
    { type, usedBy, template }: ObjectKind,
    name: string,
    item: string,
    mayBeList: boolean,
  ): boolean {
    if (type === 'task') return lookups.ownership(name) === 'own';
    const digest = type === 'tool' && this.policy.pins ? digestOf(item) : undefined;
    if (digest !== undefined && mayBeList) this.toolStates?.saw(name, digest);
    const request = { type, name, method: usedBy, listing: true, template, digest };
    return passes(decide(this.#parts.policy.current, lookups.identity, request, lookups));
  }

  mayHearOf(lookups: Lookups, { type, usedBy }: ObjectKind, name: string): boolean {
    // News of a task may overtake the result that creates it.
    if (type === 'task') return lookups.ownership(name) !== 'another';
    return passes(decide(this.#parts.policy.current, lookups.identity, { type, name, method: usedBy }, lookups));
  }

  /** A shared cache may keep only what anonymous callers could read too, and in a tree only what is public. */
  cachingOf(message: Message): Caching {
    if (!this.#parts.admitsAnonymous || message.method !== RESOURCE.usedBy) return 'private';
    const decision = this.#judge(this.lookupsFor(ANONYMOUS), message)[0]?.decision;
    if (decision?.decision !== 'allow') return 'private';
    if (decision.isPublicInTree === undefined) return 'as-sent';
    return decision.isPublicInTree ? 'public' : 'private';
  }

  #settle(
    lookups: Lookups,
    message: Message | undefined,
    exchange: Exchange | undefined,
  ): Verdicts | Promise<Verdicts> {
    if (exchange && this.policy.pins) lookups.checkPins(() => this.toolStates, exchange);
    const verdicts = this.#judge(lookups, message);
    if (lookups.mustFetch) return lookups.fetch().then(() => this.#settle(lookups, message, exchange));
    if (!this.#parts.policy.current.hasRateLimits || message === undefined || refused(verdicts)) return verdicts;
    return this.#withinLimits(lookups.identity, message, verdicts);
  }

  #judge(lookups: Lookups, message: Message | undefined): Verdicts {
    const { policy, fleet, serverId } = this.#parts;
    const { identity } = lookups;
    const shutOut =
      (fleet && standingDenial(fleet, identity)) ??
      (policy.loaded ? decideEntry(policy.current, identity, serverId, lookups) : NO_POLICY);
    if (shutOut) return [{ decision: shutOut, type: message?.subjects[0]?.type, name: message?.subjects[0]?.name }];
    if (message?.method === undefined) return HOUSEKEEPING;

    const { method, relatedTask, subjects } = message;
    if (message.methodClass?.role === 'barred') return [{ decision: BARRED, type: 'method', name: method }];
    // Otherwise the list would look complete without the trees' resources.
    if (method === 'resources/list' && policy.current.trees.all.length > 0 && fleet?.trees.isStale) {
      return [{ decision: TREES_UNKNOWN, type: 'method', name: method }];
    }
    if (relatedTask !== undefined) {
      const ownership = lookups.ownership(relatedTask);
      // An unknown related task may be one that the client itself is running.
      const decision = ownership === 'unknown' ? PROTOCOL : byOwnership(ownership);
      if (!passes(decision)) return [{ decision, type: 'task', name: relatedTask }];
    }
    if (subjects.length === 0) return HOUSEKEEPING;
    const verdicts = subjects.map((subject) => this.#judgeUse(lookups, method, subject));
    const refusal = verdicts.find(({ decision }) => !passes(decision));
    return refusal ? [refusal] : verdicts;
  }

  #judgeUse(lookups: Lookups, method: string, { type, name, args, template }: Subject): Verdict {
    const decision =
      type === 'task'
        ? byOwnership(lookups.ownership(name))
        : decide(this.#parts.policy.current, lookups.identity, { type, name, method, args, template }, lookups);
    return { decision, type, name };
  }

  /** Comes last, so that a denied call uses no quota. */
  #withinLimits(identity: Identity, { subjects }: Message, verdicts: Verdicts): Verdicts | Promise<Verdicts> {
    const uses = subjects.flatMap(({ type, name, template }) => (type === 'task' ? [] : [{ type, name, template }]));
    const limits = rateLimitsOn(this.#parts.policy.current, identity, uses);
    if (limits.length === 0) return verdicts;
    const conclude = (decision: Decision | undefined): Verdicts =>
      decision ? [{ ...verdicts[0], decision }] : verdicts;
    const taken = this.#parts.rateLimiter.take(limits, identity);
    return taken instanceof Promise ? taken.then(conclude) : conclude(taken);
  }
}
