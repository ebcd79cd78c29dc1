import type { Callers } from './caller.js';
import type { Expression } from './cel/expression.js';
import type { Decision, ObjectType } from './decision.js';
import type { DocumentPath } from './errors.js';
import type { GlobIndex } from './glob-index.js';
import type { PinPolicy } from './pins.js';
import type { ResultPolicy } from './results/compile.js';
import type { Trees } from './trees/trees.js';
import type { Strictness } from './uri/canonical.js';

/** A rule, a requirement, or a pattern in the allow or deny list. */
export interface Entry {
  readonly path: DocumentPath;
  /** Its `name`, else its place. */
  readonly label: string;
  /** Of several entries that could decide, the lowest does. It follows from their content, not the file's order. */
  readonly rank: number;
}

/** A rule. A pattern in a list is one with no `who` or `when`. */
export interface Rule extends Entry {
  /** As `principalKey` gives them. Shared among rules that name the same callers. */
  readonly who: readonly string[];
  readonly denies: boolean;
  readonly when: Expression | undefined;
  readonly decision: Decision;
}

export interface Claim {
  readonly type: string;
  readonly id: Expression | undefined;
  readonly action: string;
}

export interface AclCheck {
  readonly type: string;
  readonly id: Expression;
  readonly bit: number;
}

export interface RateLimit extends Entry {
  /** Names its counts. It follows from the entry's content, so they outlast changes to the rest of the policy. */
  readonly key: string;
  readonly per: 'user' | 'client' | 'server';
  readonly limit: number;
  readonly windowMs: number;
}

/** An entry under `approvals`. */
export interface ApprovalRule extends Entry {
  /** It follows from the entry's content, so a request made under another wording of the entry does not count. */
  readonly key: string;
  readonly who: readonly string[];
  readonly when: Expression | undefined;
  /** As `principalKey` gives them, and perhaps `caller`. */
  readonly by: readonly string[];
  readonly waitMs: number;
  readonly expiresMs: number;
}

export interface Requirement extends Entry {
  readonly who: readonly string[] | undefined;
  readonly except: readonly string[] | undefined;
  /** `args.only` and `args.schema`. */
  readonly argumentChecks: readonly Expression[];
  readonly call: { readonly tool: Expression; readonly args: Expression | undefined } | undefined;
  readonly scopes: readonly string[];
  readonly anyScope: readonly string[];
  readonly stepUp: boolean;
  readonly when: Expression | undefined;
  readonly claim: Claim | undefined;
  readonly acl: AclCheck | undefined;
  readonly resource: Expression | undefined;
  readonly message: string | undefined;
}

/** Most patterns have one rule, which is quicker to reach without a map. Several are filed by principal. */
export type Rules = Rule | Map<string, Rule[]>;

/** All that the policy says about one pattern. */
export interface Slot {
  /** As written in the policy. */
  readonly pattern: string;
  readonly isLiteral: boolean;
  /** The last part of a URI that the pattern spells out. */
  readonly reach: 'bare' | 'withoutFragment' | 'name';
  denyRules: Rules | undefined;
  allowRules: Rules | undefined;
  denyList: Rule | undefined;
  allowList: Rule | undefined;
  requirements: Requirement[] | undefined;
  rateLimits: RateLimit[] | undefined;
  approvals: ApprovalRule[] | undefined;
}

/** A policy ready to decide. Apart from `hash` and `advertisedScopes`, its fields are the engine's own. */
export interface Policy extends ResultPolicy, PinPolicy {
  /** Identifies the content, whatever its formatting, comments and key order. */
  readonly hash: string;
  /** For `scopes_supported`: the scopes that requirements ask for, less those only asked for by step-up. */
  readonly advertisedScopes: readonly string[];
  readonly shadow: boolean;
  /** The bit that all traffic needs on the server; 0 for none. */
  readonly serverBit: number;
  /** The resource types whose ACL entries it reads. */
  readonly aclTypes: ReadonlySet<string>;
  /** What a list shows may depend on ACL entries. */
  readonly listsReadAcl: boolean;
  /** Some check needs a tool's annotations or schema. */
  readonly readsTool: boolean;
  readonly hasRateLimits: boolean;
  /** By their `key`. */
  readonly approvals: ReadonlyMap<string, ApprovalRule>;
  /** Every name and pattern in it, as written. */
  readonly patterns: Readonly<Record<ObjectType, ReadonlySet<string>>>;
  readonly trees: Trees;
  readonly fallback: Decision;
  readonly callers: Callers;
  readonly names: Readonly<Record<Exclude<ObjectType, 'resource'>, GlobIndex<Slot>>>;
  readonly uris: Readonly<Record<Strictness, GlobIndex<Slot>>>;
  /** A deny rule or list, a tree or a requirement names resources, so replies are searched for them. */
  readonly deniesResources: boolean;
  /** False if every URI gets the same answer, so that none needs reading. */
  readonly tellsUrisApart: boolean;
  /** Some expression may read the caller's scopes, so gaining one could change more than a scope check. */
  readonly conditionsReadScopes: boolean;
}
