import type { WrittenPolicy } from './config/policy/includes/schema.js';
import { loadPolicyFile, policyFromValue } from './config/policy/policy-file.js';
import { type Decision, type ObjectType, passes, type Reason } from './policy/decision.js';
import { evaluate, queryOf } from './policy/evaluate.js';
import { ANONYMOUS, type Identity } from './policy/identity.js';
import type { Policy } from './policy/policy.js';

/** A caller whom the host program has already authenticated. */
export interface AccessIdentity {
  readonly id: string;
  readonly scopes?: readonly string[];
  /** Actions by `type:id`, for `claim` requirements. */
  readonly resources?: Readonly<Record<string, readonly string[]>>;
  readonly groups?: readonly string[];
  readonly email?: string;
  readonly client?: string;
  readonly claims?: Readonly<Record<string, unknown>>;
}

export interface AccessObject {
  readonly type: ObjectType;
  /** A tool, prompt or method name, or a URI. */
  readonly name: string;
  readonly args?: Readonly<Record<string, unknown>>;
}

export interface AccessOptions {
  /** Skips the policy, for a server's own internal calls. Never set it from anything that a caller sent. */
  readonly trusted?: boolean;
}

/**
 * What `enforceAccess` throws.
 *
 * @example
 * try {
 *   enforceAccess(loadPolicy({}), { id: 'alice' }, { type: 'tool', name: 'search' });
 * } catch (error) {
 *   if (!(error instanceof AccessDeniedError)) throw error;
 *   console.log(error.reason); // default
 * }
 */
export class AccessDeniedError extends Error {
  readonly code = 'ACCESS_DENIED';
  readonly type: ObjectType;
  /** The name of the object, as in the proxy's error data, rather than of this class. */
  override readonly name: string;
  readonly reason: Reason;
  readonly rule: string | undefined;
  readonly missingScopes: readonly string[] | undefined;

  constructor({ type, name }: AccessObject, { reason, rule, message, missingScopes }: Decision) {
    super(`Access denied to ${type}: ${name}${message === undefined ? '' : `. ${message}`}`);
    this.type = type;
    this.name = name;
    this.reason = reason;
    this.rule = rule;
    this.missingScopes = missingScopes;
  }
}

const METHODS = new Map([
  ['tool', 'tools/call'],
  ['resource', 'resources/read'],
  ['prompt', 'prompts/get'],
]);

/**
 * Reads the policy file at a path, or checks a document. Throws a `ConfigError` that lists every problem.
 *
 * @example
 * const policy = loadPolicy({ require: [{ tools: ['search'], scopes: ['read'] }] });
 * console.log(policy.advertisedScopes.join()); // read
 */
export function loadPolicy(source: string | WrittenPolicy): Policy {
  return typeof source === 'string' ? loadPolicyFile(source) : policyFromValue(source);
}

/** A fresh object each time: the engine caches by reference, and the host program may change its own. */
function identityOf(identity: AccessIdentity | null | undefined): Identity {
  if (identity === null || identity === undefined) return ANONYMOUS;
  const { id, email, client, resources, groups = [], scopes = [], claims = {} } = identity;
  if (typeof id !== 'string' || id === '') throw new TypeError('An identity needs an id; pass undefined for anonymous');
  if (!Array.isArray(scopes) || !Array.isArray(groups)) throw new TypeError('scopes and groups must be arrays');
  return { id, email, client, resources, groups, scopes, claims, auth: 'library' };
}

function denialOf(...[policy, identity, object, options]: Parameters<typeof checkAccess>): Decision | undefined {
  const { type, name, args } = object;
  if (!(METHODS.has(type) || type === 'method') || typeof name !== 'string') {
    throw new TypeError('An object needs a type (tool, resource, prompt or method) and a name');
  }
  if (options?.trusted === true) return undefined;
  const request = { type, name, args, method: METHODS.get(type) ?? name };
  // There is no store here, so whatever needs an ACL entry is refused, `server` included.
  const [{ decision }] = evaluate(policy, identityOf(identity), queryOf(request), { now: Date.now() });
  return passes(decision) ? undefined : decision;
}

/**
 * Whether the proxy would let this use of the object through. No identity means an anonymous caller.
 *
 * @example
 * const policy = loadPolicy({ rules: [{ effect: 'allow', tools: ['search'], who: ['group:staff'] }] });
 * console.log(checkAccess(policy, { id: 'alice', groups: ['staff'] }, { type: 'tool', name: 'search' })); // true
 * console.log(checkAccess(policy, undefined, { type: 'tool', name: 'search' })); // false
 */
export function checkAccess(
  policy: Policy,
  identity: AccessIdentity | null | undefined,
  object: AccessObject,
  options?: AccessOptions,
): boolean {
  return denialOf(policy, identity, object, options) === undefined;
}

/**
 * Throws an `AccessDeniedError` where `checkAccess` would return false.
 *
 * @example
 * const policy = loadPolicy({ rules: [{ effect: 'allow', tools: ['pay'], when: 'args.amount <= 100' }] });
 * enforceAccess(policy, { id: 'alice' }, { type: 'tool', name: 'pay', args: { amount: 20 } });
 * console.log('paid'); // paid
 */
export function enforceAccess(
  policy: Policy,
  identity: AccessIdentity | null | undefined,
  object: AccessObject,
  options?: AccessOptions,
): void {
  const denial = denialOf(policy, identity, object, options);
  if (denial) throw new AccessDeniedError(object, denial);
}
