import { REVOKED } from '../../access/revocation-check.js';
import type { Verdict } from '../../audit/write/line.js';
import type { ProtectedResource } from '../../http/protected-resource.js';
import { type Denial, malformed, STORE_UNAVAILABLE, unavailable } from '../../http/refusal.js';
import { AuthFailure } from '../../identity/authenticator.js';
import { INVALID_PARAMS, METHOD_NOT_FOUND, MISSING_CAPABILITY } from '../../mcp/errors.js';
import type { Message } from '../../mcp/message.js';
import { STATELESS_REVISION, TASKS_EXTENSION } from '../../mcp/methods.js';
import { FAILS_SERVER } from '../../policy/decide.js';
import type { Decision } from '../../policy/decision.js';
import type { Policy } from '../../policy/policy.js';
import { namesTool } from '../../policy/results/compile.js';
import type { Known } from './request.js';

const MAX_ECHOED_NAME = 2048;
const CLOSED_SERVER: Denial = {
  status: 403,
  reason: 'acl',
  message: 'Access denied: this server has not been shared with you',
  data: { error: 'ACCESS_DENIED', type: 'server' },
};

/** The answer to a denied message. It depends on the policy alone, never on whether the object exists. */
export function denialOf(
  { exchange, identity, message }: Known,
  verdict: Verdict,
  resource: ProtectedResource,
  denyStatus: number,
  policy: Policy,
  /** Where the caller can ask for the ACL bit that they lack. */
  requestAccess?: string,
): Denial {
  const { reason, missingScopes, retryAfter, message: explanation } = verdict.decision;
  const name = verdict.name?.slice(0, MAX_ECHOED_NAME);
  if (reason === 'malformed') return malformed(explanation ?? 'The arguments cannot be read in exactly one way');
  if (reason === 'too_large') return { status: 413, reason, message: `${explanation}` };
  if (reason === 'unavailable' || reason === 'revoked') return denialOfCaller(verdict.decision, resource);
  if (retryAfter !== undefined) {
    return {
      status: denyStatus === 403 || !message?.isRequest ? 429 : 200,
      code: 429,
      reason,
      message: `Rate limit reached for ${verdict.type}: ${name}. Try again in ${retryAfter} s`,
      data: { error: 'RATE_LIMITED', type: verdict.type, name, retryAfter },
      headers: ['retry-after', `${retryAfter}`],
    };
  }
  if (reason === 'unknown_method') {
    const revision = message?.revision ?? String(exchange.req.headers['mcp-protocol-version'] ?? '');
    const status = revision >= STATELESS_REVISION ? 404 : 200;
    return { status, code: METHOD_NOT_FOUND, reason, message: `Method not found: ${name}` };
  }

  const isClosed = verdict.decision === FAILS_SERVER;
  const plain: Denial = isClosed
    ? CLOSED_SERVER
    : {
        // Without an id there is nothing to answer, so only the status can tell.
        status: message?.isRequest ? denyStatus : 403,
        code: 403,
        reason,
        message: `Access denied to ${verdict.type}: ${name}${explanation ? `. ${explanation}` : ''}`,
        data: { error: 'ACCESS_DENIED', type: verdict.type, name },
      };
  const denial = withAccessLink(plain, requestAccess);
  if (identity?.id === undefined && resource.offersSignIn) {
    return { ...denial, status: 401, code: 401, headers: resource.signInChallenge(missingScopes) };
  }
  if (identity?.id !== undefined && missingScopes) {
    return { ...denial, status: 403, headers: resource.stepUpChallenge(identity, missingScopes) };
  }
  const isToolDenial = verdict.type === 'tool' && !isClosed && message?.isRequest;
  if (isToolDenial && namesTool(policy.deniedAsResult, verdict.name)) return asToolError(denial, message);
  const isExtensionTask = reason === 'session' && (message?.revision ?? '') >= STATELESS_REVISION;
  return message && isExtensionTask ? asUnknownTask(denial, message) : denial;
}

export function withAccessLink(denial: Denial, requestAccess: string | undefined): Denial {
  if (requestAccess === undefined) return denial;
  const message = `${denial.message.replace(/\.$/, '')}. Ask for access at ${requestAccess}`;
  return { ...denial, message, data: { ...denial.data, requestAccess } };
}

/** The answer to a caller who is revoked, or about whom the store could not be asked. */
export function denialOfCaller(decision: Decision, resource: ProtectedResource): Denial {
  const { reason, message } = decision;
  if (reason === 'unavailable') return message === undefined ? STORE_UNAVAILABLE : unavailable(message);
  // Another token may do, so the client should sign in again.
  if (decision === REVOKED.token)
    return { ...resource.refuseCredential(new AuthFailure('invalid', `${message}`)), reason };
  return { status: 403, reason, message: `Access denied. ${message}`, data: { error: 'ACCESS_DENIED' } };
}

function asToolError(denial: Denial, { revision = '', takesTasks }: Message): Denial {
  const isStateless = revision >= STATELESS_REVISION;
  // A 2025 client that asked for a task accepts only a task or an error.
  if (takesTasks && !isStateless) return denial;
  const content = [{ type: 'text', text: JSON.stringify({ error: 'Access denied', message: denial.message }) }];
  return { ...denial, status: 200, result: { ...(isStateless && { resultType: 'complete' }), content, isError: true } };
}

/** The tasks extension fixes the answer for a task that does not exist, and another caller's must look the same. */
function asUnknownTask(denial: Denial, { takesTasks }: Message): Denial {
  if (takesTasks) return { ...denial, code: INVALID_PARAMS };
  const requiredCapabilities = { extensions: { [TASKS_EXTENSION]: {} } };
  return { ...denial, status: 400, code: MISSING_CAPABILITY, data: { ...denial.data, requiredCapabilities } };
}
