import { originOf, withOrigin } from '../../config/policy/policy-origin.js';
import type { ObjectType } from '../../policy/decision.js';
import type { Policy, Requirement, Rule } from '../../policy/policy.js';
import { argumentsOf } from '../replay/arguments.js';
import { withConditions } from '../replay/conditions.js';
import { named } from './citations.js';
import type { Citation, ToldStep } from './explanation.js';
import { listed } from './wording.js';

interface Line {
  readonly decision: string;
  readonly reason: string;
  readonly rule?: string | undefined;
  readonly args?: unknown;
  readonly redacted?: string[] | undefined;
}

const LACKS = 'reads arguments that the log lacks';

/** Keeps conditions from judging arguments that a line lacks. Those that need them go the way that the line says. */
export class LeftOutArguments {
  readonly args: Record<string, unknown> | undefined;
  readonly policy: Policy;
  readonly #unknown = new Set<string>();
  #touched = false;

  constructor(line: Line, type: ObjectType, policy: Policy) {
    this.args = argumentsOf({ type, args: structuredClone(line.args), redacted: line.redacted }, () => {
      this.#touched = true;
    });
    const substituted = withConditions(policy, (expression, favourable, entry) => ({
      ...expression,
      evaluate: (facts) => {
        this.#touched = this.args === undefined && expression.readsArgs;
        const result = expression.evaluate({ ...facts, args: this.args && facts.args });
        if (!this.#touched || (result.value !== undefined && typeof result.value !== 'symbol')) return result;
        this.#unknown.add(entry.path.join());
        return { value: valueBy(line, entry, favourable) };
      },
    }));
    const origin = originOf(policy);
    this.policy = origin ? withOrigin(substituted, origin) : substituted;
  }

  /** The step as `unknown`, if it rests on such a condition. */
  mark(step: ToldStep): ToldStep {
    if (step.outcome === 'skipped' || step.outcome === 'outranked') return step;
    const isUnknown = ({ path }: Citation): boolean => this.#unknown.has(path.join());
    const misses = step.nearMisses?.filter((miss) => miss.why !== 'who' && isUnknown(miss)) ?? [];
    const nearMisses = step.nearMisses?.map((miss) =>
      misses.includes(miss) ? { ...miss, why: 'unknown', text: `${named(miss)} ${LACKS}` } : miss,
    );
    const [first] = step.entries;
    if (first && isUnknown(first)) return { ...step, nearMisses, outcome: 'unknown', text: `${named(first)} ${LACKS}` };
    if (misses.length === 0 || first) return { ...step, nearMisses };
    return { ...step, nearMisses, outcome: 'unknown', text: `it depends on ${listed(misses.map(named))}` };
  }
}

/** The logged entry decides, and the others stand aside. An id cannot be made up. */
function valueBy({ decision, reason, rule }: Line, entry: Rule | Requirement, favourable: unknown): unknown {
  const decided = entry.label === rule;
  if (typeof favourable === 'string' || (decided && reason === 'condition_error')) return undefined;
  if ('denies' in entry) return decided;
  return decided && decision === 'deny' && ['condition', 'arguments'].includes(reason) && favourable === true
    ? false
    : favourable;
}
