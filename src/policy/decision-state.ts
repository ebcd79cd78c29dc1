import { type Caller, userOf } from './caller.js';
import { ArgumentReader } from './cel/data.js';
import type { Expression, Result } from './cel/expression.js';
import type { AccessRequest, Decision, DecisionContext } from './decision.js';
import type { ApprovalRule, Policy } from './policy.js';
import type { Target } from './target.js';
import type { Definitions, ToolDefinition } from './tools/definition.js';
import { asJson, UNREADABLE } from './tools/json-strings.js';
import type { Trace } from './trace.js';

/** True, false, or undefined for an error. */
export type Outcome = boolean | undefined;

const NO_ARGUMENTS = Object.freeze({});
/** Each combination of parsed and unparsed strings is evaluated. */
const MAX_JSON_STRINGS = 4;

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
  /** A denial by a tree or a pin, which shadow mode enforces whatever else denies the request too. */
  enforced: Decision | undefined;
  /** Set once a tree has had a say: whether every reading so far is public. */
  isPublicInTree: boolean | undefined;
  /** The tools that `call` requirements found the request to reach. */
  innerTools: string[] | undefined;
  /** The entries under `approvals` that select the call, or a call that it leads to. */
  approvals: ApprovalRule[] | undefined;
  /** How many dispatchers the request is inside. */
  depth = 0;
  /** A check needed the tool's definition, and it is not known. */
  lacksDefinition = false;
  /** Checks that need an unknown definition go the caller's way, to find out whether it matters. */
  supposesBest = false;
  #reader: ArgumentReader | undefined;
  /** What each string argument is as JSON, so that it is parsed once. */
  #parsed: Map<string, unknown> | undefined;

  constructor(policy: Policy, caller: Caller, request: AccessRequest, context: DecisionContext, trace?: Trace) {
    this.policy = policy;
    this.caller = caller;
    this.request = request;
    this.context = context;
    this.trace = trace;
    this.asksIfListed = request.listing === true;
  }

  get reader(): ArgumentReader {
    this.#reader ??= new ArgumentReader(this.request.args ?? NO_ARGUMENTS);
    return this.#reader;
  }

  /** An argument key that a server could take for one that an expression has read. */
  get lookAlike(): string | undefined {
    return this.#reader?.lookAlike;
  }

  /**
   * The outcome of a check. `refusing` is the outcome that counts against the caller: true in a deny rule, otherwise
   * false. A list gives the caller the benefit of the doubt about arguments. Any other doubt counts against them: the
   * check is made for each definition of the tool, each way to read the arguments, and a URI with and without its query.
   */
  test(expression: Expression, target: Target, refusing: boolean, outcomeOf = asCondition): Outcome {
    if (expression.readsArgs && this.request.listing) return !refusing;
    if (!expression.readsTool) return this.#testWith(undefined, expression, target, refusing, outcomeOf);
    const definitions = this.#definitions();
    if (definitions === 'best') return !refusing;
    this.lacksDefinition ||= definitions === undefined;
    if (!definitions?.length) this.trace?.readings.set(expression, { name: target.name, lacksTool: true });
    let outcome: Outcome;
    for (const tool of definitions ?? []) {
      outcome = this.#testWith(tool, expression, target, refusing, outcomeOf);
      if (outcome !== !refusing) break;
    }
    return outcome;
  }

  #definitions(): Definitions {
    const { policy, request, context } = this;
    if (request.type !== 'tool') return [];
    const locked = policy.lockedTools?.get(request.name);
    if (locked) return locked;
    if (policy.pins && !policy.pins.has(request.name)) return [];
    const known = request.definitions ?? context.definitions?.(request.name);
    return known ?? (this.supposesBest ? 'best' : undefined);
  }

  #testWith(
    tool: ToolDefinition | undefined,
    expression: Expression,
    { name, bare }: Target,
    refusing: boolean,
    outcomeOf: typeof asCondition,
  ): Outcome {
    const result = this.#evaluate(expression, name, tool);
    const jsonKeys = this.reader.takeJsonKeys();
    const outcome = outcomeOf(result);
    if (outcome !== !refusing) return outcome;
    if (jsonKeys && this.request.type === 'tool')
      return this.#testParsed(tool, expression, jsonKeys, outcome, outcomeOf);
    return expression.readsName && bare !== name ? outcomeOf(this.#evaluate(expression, bare, tool)) : outcome;
  }

  /** Tests again with strings that hold JSON as what they hold, unless the tool's schema says that they stay text. */
  #testParsed(
    tool: ToolDefinition | undefined,
    expression: Expression,
    read: Iterable<string>,
    passing: boolean,
    outcomeOf: typeof asCondition,
  ): Outcome {
    const { reader, request } = this;
    const keys: string[] = [];
    const add = (more: Iterable<string> = []): void => {
      for (const key of more) {
        if (keys.length <= MAX_JSON_STRINGS && !keys.includes(key) && this.#mayBeParsed(key)) keys.push(key);
      }
    };
    add(read);
    // Another reading may take another branch and read more keys, so the bound moves.
    for (let chosen = 1; chosen < 1 << keys.length; chosen++) {
      const parsedKeys = keys.filter((_, at) => chosen & (1 << at));
      reader.parsed = new Map(parsedKeys.map((key) => [key, this.#parsed?.get(key)]));
      const isReadable = keys.length <= MAX_JSON_STRINGS && ![...reader.parsed.values()].includes(UNREADABLE);
      const result = isReadable ? this.#evaluate(expression, request.name, tool) : { value: undefined };
      reader.parsed = undefined;
      add(reader.takeJsonKeys());
      const outcome = outcomeOf(result);
      if (outcome === passing) continue;
      this.trace?.readings.set(expression, { name: request.name, tool: tool?.hints, parsedKeys });
      return outcome;
    }
    return passing;
  }

  #mayBeParsed(key: string): boolean {
    this.#parsed ??= new Map();
    if (!this.#parsed.has(key)) this.#parsed.set(key, asJson(this.request.args?.[key] as string));
    if (this.#parsed.get(key) === undefined) return false;
    const definitions = this.#definitions();
    if (definitions === 'best') return false;
    return !definitions?.length || definitions.some(({ plainStrings }) => !plainStrings.has(key));
  }

  #evaluate(expression: Expression, name: string, tool: ToolDefinition | undefined): Result {
    const { reader, request, context } = this;
    this.trace?.readings.set(expression, { name, tool: tool?.hints });
    const user = userOf(this.caller);
    return expression.evaluate({
      reader,
      args: reader.args,
      user,
      tool,
      name,
      method: request.method,
      now: context.now,
    });
  }
}
