import type { Expression } from './cel/expression.js';
import type { Decision, Reason } from './decision.js';
import type { Requirement, Rule } from './policy.js';
import type { Target } from './target.js';
import type { ToolHints } from './tools/definition.js';

export interface Failure {
  readonly requirement: Requirement;
  readonly reason: Reason;
  readonly missingScopes?: readonly string[] | undefined;
  /** The URI whose read failed, for a `resource` requirement. */
  readonly uri?: string;
  /** The tool whose call failed, for a `call` requirement. */
  readonly inner?: { readonly name: string; readonly decision: Decision };
  /** The expression that was false or ended in an error. */
  readonly expression?: Expression | undefined;
  /** What is wrong, in words for the caller. */
  readonly problem?: string | undefined;
}

/** What an expression was last evaluated with, which is the reading that failed if one did. */
export interface Reading {
  readonly name: string;
  readonly tool?: ToolHints | undefined;
  /** It was not evaluated, for want of the tool's definition. */
  readonly lacksTool?: boolean;
  /** The string arguments that were read as the JSON that they hold. */
  readonly parsedKeys?: readonly string[];
}

/** What the rules, the lists, the trees and the default made of one reading of the name. */
export interface Admitted {
  readonly target: Target;
  /** The rules that name the caller, with the outcome of their conditions: undefined for an error. */
  readonly tried: ReadonlyMap<Rule, boolean | undefined>;
  readonly ofTrees: Decision | undefined;
  readonly decision: Decision;
}

/** The notes that `evaluate` takes, if it is given somewhere to take them. */
export class Trace {
  /** Set if the message was refused before any object was looked at. */
  refusedAt: 'revocation' | 'server' | 'message' | undefined;
  readonly admissions: Admitted[] = [];
  /** Those that were evaluated. */
  readonly requirements = new Map<Requirement, Failure[]>();
  /** Those that the caller skipped by `except`. */
  readonly excepted = new Set<Requirement>();
  readonly readings = new Map<Expression, Reading>();
  /** Set if the pins were consulted. */
  pin: { readonly failure: Decision | undefined } | undefined;

  noteRequirement(requirement: Requirement, failures: readonly Failure[]): void {
    this.requirements.set(requirement, [...(this.requirements.get(requirement) ?? []), ...failures]);
  }
}
