import { Denied } from '../http/refusal.js';
import { digestOf } from '../mcp/json/canonical-json.js';
import type { Message } from '../mcp/message.js';
import { type ObjectKind, RESOURCE, STATELESS_REVISION } from '../mcp/methods.js';
import { decide } from '../policy/decide.js';
import { type Decision, passes } from '../policy/decision.js';
import { evaluate, subjectsUnder, taskCallDenial, type Verdicts } from '../policy/evaluate.js';
import { ANONYMOUS, type Identity } from '../policy/identity.js';
import type { Policy } from '../policy/policy.js';
import { rateLimitsOn } from '../policy/rate-limits.js';
import { listedDefinitions } from '../policy/tools/definition.js';
import type { Fleet } from '../sharing/fleet.js';
import type { Log } from '../telemetry/log.js';
import { Lookups } from './decision-context.js';
import { LiveDefinitions } from './live-definitions.js';
import type { LivePolicy } from './live-policy.js';
import { ToolStates } from './pin-checks.js';
import type { RateLimiter } from './rate-limiter.js';
import type { TaskOwners } from './task-owners.js';
import type { ToolSource } from './tool-views.js';

export type Caching = 'private' | 'public' | 'as-sent';

/** A person's approval of one call, for the entries under `approvals` with these keys. */
export interface Granted {
  readonly approval: string;
  readonly approvedBy: string;
  readonly keys: readonly string[];
}

function withApproval(verdicts: Verdicts, { keys, ...granted }: Granted): Verdicts {
  const { approvals, ...decision } = verdicts[0].decision;
  if (decision.shadow || !approvals?.every((key) => keys.includes(key))) return verdicts;
  return [{ ...verdicts[0], decision: { ...decision, ...granted, decision: 'allow' } }];
}

export interface AuthorizerParts {
  readonly serverName: string;
  readonly serverId: string;
  readonly policy: LivePolicy;
  readonly tasks: TaskOwners;
  readonly rateLimiter: RateLimiter;
  readonly fleet: Fleet | undefined;
  readonly admitsAnonymous: boolean;
  readonly workSteps?: number;
  readonly log: Log;
}

/** Authorizes one server's messages, in both directions: it fetches what `evaluate` needs, and applies rate limits. */
export class Authorizer {
  readonly #parts: AuthorizerParts;
  #toolStates: ToolStates | undefined;
  #liveDefinitions: LiveDefinitions | undefined;

  constructor(parts: AuthorizerParts) {
    this.#parts = parts;
  }

  get policy(): Policy {
    return this.#parts.policy.current;
  }

  /** Only while the policy has pins. What was learnt under another lock is dropped. */
  get toolStates(): ToolStates | undefined {
    const { pins } = this.policy;
    if (this.#toolStates?.pins !== pins) {
      this.#toolStates = pins && new ToolStates(pins, this.#parts.log);
    }
    return this.#toolStates;
  }

  /** Made when a check first needs a definition that no lock file has, so that other policies pay nothing for it. */
  get liveDefinitions(): LiveDefinitions {
    this.#liveDefinitions ??= new LiveDefinitions();
    return this.#liveDefinitions;
  }

  /** The upstream has announced that its tools changed. */
  toolsChanged(): void {
    this.toolStates?.listChanged();
    this.#liveDefinitions?.listChanged();
  }

  /** `session` is the upstream's id for it. A stateless message belongs to none, whatever its headers say. */
  lookupsFor(identity: Identity, message?: Message, session?: string, tools?: () => ToolSource): Lookups {
    const isStateless = (message?.revision ?? '') >= STATELESS_REVISION;
    return new Lookups(
      this.#parts,
      identity,
      tools && { caches: this, source: tools },
      isStateless ? undefined : session,
    );
  }

  /**
   * One verdict for each object that the message uses, or only the first that refuses it. Without a message, whether
   * the caller may be on this server at all. It is a promise only where the store or the upstream must be asked.
   * Throws Denied if the caller's `tools` are needed and the upstream refuses them for a fault of the caller's.
   */
  verdicts(
    identity: Identity,
    message: Message | undefined,
    tools?: () => ToolSource,
    session?: string,
    granted?: Granted,
  ): Verdicts | Promise<Verdicts> {
    return this.#settle(this.lookupsFor(identity, message, session, tools), message, granted);
  }

  /** Whether the caller may be on this server at all. */
  entry(identity: Identity): Decision | Promise<Decision> {
    const verdicts = this.verdicts(identity, undefined);
    return verdicts instanceof Promise ? verdicts.then(([{ decision }]) => decision) : verdicts[0].decision;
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
    const needsDefinition = type === 'tool' && (this.#liveDefinitions || (this.policy.readsTool && !this.policy.pins));
    const definitions = needsDefinition ? listedDefinitions(item) : undefined;
    if (definitions && mayBeList) this.#liveDefinitions?.saw(name, definitions);
    const request = { type, name, method: usedBy, listing: true, template, digest, definitions };
    return passes(decide(this.#parts.policy.current, lookups.identity, request, lookups));
  }

  mayHearOf(lookups: Lookups, { type, usedBy }: ObjectKind, name: string): boolean {
    if (type === 'task') {
      // News of a task may overtake the result that creates it, so an unknown task passes.
      if (lookups.ownership(name) === 'another') return false;
      const denial = taskCallDenial(this.policy, lookups.identity, name, lookups);
      return denial === undefined || passes(denial);
    }
    return passes(decide(this.#parts.policy.current, lookups.identity, { type, name, method: usedBy }, lookups));
  }

  /** A shared cache may keep only what anonymous callers could read too, and in a tree only what is public. */
  cachingOf(message: Message): Caching {
    if (!this.#parts.admitsAnonymous || message.method !== RESOURCE.usedBy) return 'private';
    const decision = this.#evaluate(this.lookupsFor(ANONYMOUS), message)[0].decision;
    if (decision.decision !== 'allow') return 'private';
    if (decision.isPublicInTree === undefined) return 'as-sent';
    return decision.isPublicInTree ? 'public' : 'private';
  }

  #settle(lookups: Lookups, message: Message | undefined, granted?: Granted): Verdicts | Promise<Verdicts> {
    const evaluated = this.#evaluate(lookups, message);
    const verdicts = granted ? withApproval(evaluated, granted) : evaluated;
    if (lookups.mustFetch) return lookups.fetch().then(() => this.#settle(lookups, message, granted));
    const [verdict] = verdicts;
    if (verdict.decision.reason === 'unavailable' && !passes(verdict.decision)) {
      if (lookups.unlistable) throw new Denied({ reason: 'unavailable', ...lookups.unlistable }, { verdict });
      if (lookups.outage) return [{ ...verdict, decision: { ...verdict.decision, message: lookups.outage } }];
    }
    if (message === undefined || !passes(verdicts[0].decision)) return verdicts;
    return this.policy.hasRateLimits ? this.#withinLimits(lookups.identity, message, verdicts) : verdicts;
  }

  #evaluate(lookups: Lookups, message: Message | undefined): Verdicts {
    const { loaded, current } = this.#parts.policy;
    return evaluate(loaded ? current : undefined, lookups.identity, message, lookups);
  }

  /** Comes last, so that a denied call uses no quota. */
  #withinLimits(identity: Identity, message: Message, verdicts: Verdicts): Verdicts | Promise<Verdicts> {
    const subjects = subjectsUnder(this.#parts.policy.current, message);
    const uses = subjects.flatMap(({ type, name, template }) => (type === 'task' ? [] : [{ type, name, template }]));
    const { innerTools } = verdicts[0].decision;
    const inner = innerTools?.map((name) => ({ type: 'tool', name }) as const) ?? [];
    const limits = rateLimitsOn(this.#parts.policy.current, identity, [...uses, ...inner]);
    if (limits.length === 0) return verdicts;
    const conclude = (decision: Decision | undefined): Verdicts =>
      decision ? [{ ...verdicts[0], decision: { ...decision, innerTools } }] : verdicts;
    const taken = this.#parts.rateLimiter.take(limits, identity);
    return taken instanceof Promise ? taken.then(conclude) : conclude(taken);
  }
}
