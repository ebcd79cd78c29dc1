import { BoundedTable } from '../../audit/read/bounded-table.js';
import { LaterRefusals } from '../../audit/read/refusals.js';
import { isUse, type Logged, passed, type Use } from '../../audit/read/uses.js';
import type { ObjectType } from '../../policy/decision.js';
import { isPrincipal, patternFor, readsTwoWays } from './patterns.js';

export const ANYONE = 'anyone';
const MAX_NAMES = 10_000;
const MAX_PAIRS = 100_000;
const MAX_CHARACTERS = 2_000_000;
const MAX_EXAMPLES = 5;

export const UNLEARNED = {
  denied: 'were denied',
  deny_rule: 'matched a deny rule or the deny list, or may have',
  refused_later: 'were refused later in the same request',
  trusted: 'came from trusted callers; carry `trusted` over yourself',
  truncated: 'have a name that the log cut short',
  no_pattern: 'have a name that no pattern can stand for',
  two_readings: 'have a URI that reads two ways, so the log may hide a match of a deny rule or list',
  no_principal: 'have a caller that no principal can name',
  overflow: `did not fit in the tables (${MAX_NAMES} callers, ${MAX_NAMES} objects, ${MAX_PAIRS} pairs): THE POLICY IS INCOMPLETE`,
} as const;
export type Unlearned = keyof typeof UNLEARNED;

/** A user as one set of groups presents them. */
export interface SeenCaller {
  readonly id: number;
  readonly principal: string;
  readonly groups: readonly string[];
}

export interface SeenObject {
  readonly id: number;
  readonly type: ObjectType;
  readonly pattern: string | undefined;
  readonly readsTwoWays: boolean;
}

export interface Pair {
  readonly caller: SeenCaller;
  readonly object: SeenObject;
  /** Those that teach. */
  calls: number;
  /** Some call was refused by the policy, or failed a requirement in shadow mode. */
  restricted: boolean;
}

const REQUIREMENT_REASONS = new Set(['who', 'scope', 'claim', 'acl', 'condition', 'condition_error', 'arguments']);
const RULE_REASONS = new Set(['rule', 'deny_list']);

/** An error in a deny rule's condition is a match. With a `name`, such a rule cannot be told from a requirement. */
function mayMatchDenial({ decision, reason, rule }: Use): boolean {
  if (decision !== 'deny') return false;
  return RULE_REASONS.has(reason) || (reason === 'condition_error' && !/^require\[\d+\]$/.test(rule ?? ''));
}

function principalOf({ auth, user }: Logged): string {
  return auth === 'anonymous' ? ANYONE : `user:${user ?? ''}`;
}

/** Who used what, in bounded tables. */
export class Usage {
  readonly unlearned = new Map<Unlearned, { calls: number; examples: Set<string> }>();
  readonly refusals = new LaterRefusals();
  readonly callers = new BoundedTable<SeenCaller>(MAX_NAMES, MAX_CHARACTERS * 2);
  /** A shadow denial by default was learned from. Its line does not say what the requirements would have done. */
  mayHideRequirements = false;
  readonly #objects = new BoundedTable<SeenObject>(MAX_NAMES, MAX_CHARACTERS);
  readonly #pairs = new Map<number, Pair>();

  add(logged: Logged): void {
    // The caller did not ask for what a reply held, and its denial does not refuse the call.
    if (logged.inReply) return;
    if (!passed(logged)) this.refusals.refuse(logged.requestId);
    const principal = principalOf(logged);
    // Those who only connected count too: a grant to their group would reach them.
    const caller = isPrincipal(principal) && logged.reason !== 'trusted' ? this.#caller(principal, logged) : undefined;
    if (!isUse(logged) || logged.reason === 'protocol') return;
    const why = this.#learn(logged, principal, caller);
    if (why === undefined) return;
    const tally = this.unlearned.get(why) ?? { calls: 0, examples: new Set() };
    this.unlearned.set(why, tally);
    tally.calls++;
    if (tally.examples.size === MAX_EXAMPLES) return;
    tally.examples.add((why === 'trusted' || why === 'no_principal' ? principal : logged.name).slice(0, 200));
  }

  /** Call once, after the last line. */
  conclude(): Pair[] {
    this.refusals.settle();
    const calls = this.refusals.withdrawn;
    if (calls > 0) this.unlearned.set('refused_later', { calls, examples: new Set() });
    return [...this.#pairs.values()];
  }

  #learn(use: Use, principal: string, caller: SeenCaller | undefined): Unlearned | undefined {
    if (use.reason === 'trusted') return 'trusted';
    if (use.truncated) return 'truncated';
    const barred = passed(use) ? (mayMatchDenial(use) ? 'deny_rule' : undefined) : 'denied';
    const restricted = use.decision === 'deny' && (RULE_REASONS.has(use.reason) || REQUIREMENT_REASONS.has(use.reason));
    // Guessed names must not use up the tables.
    if (barred && !restricted) return barred;
    const pair = caller && this.#pair(caller, use);
    if (pair) pair.restricted ||= restricted;
    if (barred) return barred;
    if (pair === undefined) return isPrincipal(principal) ? 'overflow' : 'no_principal';
    if (pair.object.pattern === undefined) return 'no_pattern';
    if (use.shadow && pair.object.readsTwoWays) return 'two_readings';
    this.mayHideRequirements ||= use.decision === 'deny' && use.reason === 'default';
    this.refusals.pass(use.requestId, pair);
    return undefined;
  }

  #caller(principal: string, { groups }: Logged): SeenCaller | undefined {
    return this.callers.obtain(JSON.stringify([principal, groups]), (id) => ({ id, principal, groups }));
  }

  #pair(caller: SeenCaller, use: Use): Pair | undefined {
    const object = this.#objects.obtain(`${use.type} ${use.name}`, (id) => ({
      id,
      type: use.type,
      pattern: patternFor(use),
      readsTwoWays: readsTwoWays(use),
    }));
    if (object === undefined) return undefined;
    const key = caller.id * MAX_NAMES + object.id;
    if (!this.#pairs.has(key) && this.#pairs.size < MAX_PAIRS) {
      this.#pairs.set(key, { caller, object, calls: 0, restricted: false });
    }
    return this.#pairs.get(key);
  }
}
