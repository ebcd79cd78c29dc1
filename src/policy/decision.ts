import type { Definitions, ToolDefinition } from './tools/definition.js';
import type { TreeEdits } from './trees/tree.js';

export const OBJECT_TYPES = ['tool', 'resource', 'prompt', 'method'] as const;
export type ObjectType = (typeof OBJECT_TYPES)[number];

export function isObjectType(value: unknown): value is ObjectType {
  return OBJECT_TYPES.includes(value as ObjectType);
}

/** Why a request was allowed or denied. These appear in audit lines, metrics and errors. */
export type Reason =
  | 'trusted'
  | 'protocol'
  | 'rule'
  | 'allow_list'
  | 'deny_list'
  | 'default'
  | 'visibility'
  | 'who'
  | 'scope'
  | 'claim'
  | 'acl'
  | 'condition'
  | 'condition_error'
  | 'arguments'
  | 'unknown_method'
  | 'ambiguous_uri'
  | 'session'
  | 'origin'
  | 'revoked'
  | 'pin'
  | 'approval'
  | 'rate_limit'
  | 'unauthenticated'
  | 'malformed'
  | 'too_large'
  | 'unavailable';

/** One use of one object. */
export interface AccessRequest {
  readonly type: ObjectType;
  /** A tool, prompt or method name, or a URI as it was sent. */
  readonly name: string;
  /** The JSON-RPC method. For a listing, the method by which the item would be used. */
  readonly method: string;
  readonly args?: Readonly<Record<string, unknown>>;
  /** Asks whether a list should show the object, so the arguments are not known. */
  readonly listing?: boolean;
  /** The name is a URI template, to be decided as its own text. */
  readonly template?: boolean;
  /** For a tool in a list, the digest of its definition in that list. */
  readonly digest?: string | undefined;
  /** For a tool in a list, its definition in that list. The lock file outranks it. */
  readonly definitions?: readonly ToolDefinition[] | undefined;
}

/** How the server's present definition of a pinned tool compares with the lock. */
export type ToolState = 'pinned' | 'changed' | 'unlisted';

/** The tool call that made a task. */
export interface TaskCall {
  readonly name: string;
  /** Undefined if they were not kept. */
  readonly args: Readonly<Record<string, unknown>> | undefined;
}

/** What a decision needs from outside the policy. */
export interface DecisionContext {
  /** Milliseconds since the epoch. */
  readonly now: number;
  /** `limits.workSteps`, where a configuration is at hand. */
  readonly workSteps?: number | undefined;
  /** The id under which ACL entries name the server. */
  readonly serverId?: string;
  /** The denial, if the caller is revoked or may be. Without this function, revocations are not checked. */
  revocation?(): Decision | undefined;
  /** Whose call made the task. Undefined where that is not known, which refuses it. */
  ownership?(taskId: string): 'own' | 'another' | 'unknown' | undefined;
  /** The call that made one of the caller's own tasks, if that is known. */
  taskCall?(taskId: string): TaskCall | undefined;
  /** The store has been out of reach for too long to rely on the edits of trees. */
  readonly treesAreStale?: boolean;
  /** The caller's ACL bits on a resource. Undefined where they are not known, which never grants. */
  aclBits?(type: string, id: string): number | undefined;
  /**
   * What was set at run time on the tree with this `root`. Undefined where that is not known, which denies every read
   * in the tree. Without this function, the policy's own nodes decide.
   */
  treeEdits?(root: string): TreeEdits | undefined;
  /** Undefined where it is not known, which refuses the tool. Without this function, being in the lock is enough. */
  readonly toolState?: ((name: string) => ToolState | undefined) | undefined;
  /** How the upstream defines the tool to this caller. Asked only where a check needs it and no lock file has it. */
  readonly definitions?: ((name: string) => Definitions) | undefined;
}

export interface Decision {
  readonly decision: 'allow' | 'deny';
  readonly reason: Reason;
  /** A denial that shadow mode lets through. */
  readonly shadow?: boolean;
  /** The deciding entry: its `name`, else its place, such as `rules[2]` or `deny.tools`. */
  readonly rule?: string;
  /** For the caller: a requirement's `message`, or what is malformed. */
  readonly message?: string;
  /** Set only when these further scopes would turn the denial into an allow. */
  readonly missingScopes?: readonly string[];
  /** On an allowed read, set only if a tree holds the URI: whether its mode is `public`. */
  readonly isPublicInTree?: boolean;
  /** The tools that a dispatcher was asked to call, outermost first, as `call` requirements found them. */
  readonly innerTools?: readonly string[];
  /** With the reason `approval`: the keys of the entries that want a person to approve the call. */
  readonly approvals?: readonly string[];
  /** The id of the request for approval, once there is one. */
  readonly approval?: string;
  readonly approvedBy?: string;
  /** Seconds until a rate limit has room again. */
  readonly retryAfter?: number;
}

/** Whether the request goes on: it was allowed, or its denial is only logged. */
export function passes(decision: Decision): boolean {
  return decision.decision === 'allow' || decision.shadow === true;
}
