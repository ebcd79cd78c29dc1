import { type Caller, userOf } from './caller.js';
import { ArgumentReader } from './cel/data.js';
import type { Expression, Result } from './cel/expression.js';
import type { AccessRequest, Decision, DecisionContext } from './decision.js';
import type { Policy } from './policy.js';
import type { Target } from './target.js';
import type { Trace } from './trace.js';

/** True, false, or undefined for an error. */
export type Outcome = boolean | undefined;

function asCondition({ value }: Result): Outcome {
  return typeof value === 'boolean' ? value : undefined;
}

/** One request while it is being decided. */
export class DecisionState {
  readonly policy: Policy;
  readonly caller: Caller;
  readonly request: AccessRequest;
  readonly context: DecisionContext;
  readonly trace: Trace | undefined;
  /** An allow rule or the allow list matched, whether or not a denial outranked it. */
  offered = false;
  /** A tree shows less in a list than it lets be read. False of the read that a requirement asks about. */
  asksIfListed: boolean;
  /** A denial on a tree's account, which shadow mode enforces whatever else denies the request too. */
  enforced: Decision | undefined;
  /** Set once a tree has had a say: whether every reading so far is public. */
  isPublicInTree: boolean | undefined;
  #reader: ArgumentReader | undefined;

  constructor(policy: Policy, caller: Caller, request: AccessRequest, context: DecisionContext, trace?: Trace) {
    this.policy = policy;
    this.caller = caller;
    this.request = request;
    this.context = context;
    this.trace = trace;
    this.asksIfListed = request.listing === true;
  }

  /** An argument key that a server could take for one that an expression has read. */
  get lookAlike(): string | undefined {
    return this.#reader?.lookAlike;
  }

  /**
   * The outcome of a check. `refusing` is the outcome that counts against the caller: true in a deny rule, otherwise
   * false. A list gives the caller the benefit of the doubt about arguments. A URI's query gives them none: servers
   * may ignore it, so the check is made without it too.
   */
  test(expression: Expression, target: Target, refusing: boolean, outcomeOf = asCondition): Outcome {
    if (expression.readsArgs && this.request.listing) return !refusing;
    const outcome = outcomeOf(this.#evaluate(expression, target.name));
    if (outcome !== !refusing || !expression.readsName || target.bare === target.name) return outcome;
    return outcomeOf(this.#evaluate(expression, target.bare));
  }

  #evaluate(expression: Expression, name: string): Result {
    this.#reader ??= new ArgumentReader();
    const { method, args = {} } = this.request;
    const reader = this.#reader;
    return expression.evaluate({
      reader,
      args: reader.view(args),
      user: userOf(this.caller),
      name,
      method,
      now: this.context.now,
    });
  }
}
