import type { Limits } from '../../config/config.js';
import type { ClaimMapping } from '../../config/schema/naming.js';
import { unreadable } from '../../http/refusal.js';
import { AuthFailure } from '../../identity/authenticator.js';
import { identityFromClaims } from '../../identity/claims.js';
import { MalformedMessage } from '../../mcp/errors.js';
import { readEnvelope, readMessage } from '../../mcp/message.js';
import { PROMPT, RESOURCE, TOOL } from '../../mcp/methods.js';
import type { AccessRequest } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import { type Explanation, withoutPolicy } from './explanation.js';

export interface DescribedCaller {
  readonly user: string;
  readonly groups?: readonly string[] | undefined;
  readonly scopes?: readonly string[] | undefined;
  readonly client?: string | undefined;
  readonly claims?: Readonly<Record<string, unknown>> | undefined;
}

export interface NamedObject {
  readonly tool?: string | undefined;
  readonly resource?: string | undefined;
  readonly prompt?: string | undefined;
}

const KINDS = { tool: TOOL, resource: RESOURCE, prompt: PROMPT };
const USUAL_CLAIMS = {
  claims: { user: 'sub', email: 'email', groups: 'groups', resources: 'resources' },
  groupPrefix: '',
} as ClaimMapping;

export const ANONYMOUS_REFUSED = withoutPolicy(
  'credential',
  { decision: 'deny', reason: 'unauthenticated' },
  'A credential is required, as auth.anonymous is off',
);

/** As if a token with the usual claims had been verified. Names are taken as the policy writes them, prefixes included. */
export function describedIdentity({ user, groups = [], scopes = [], client, claims }: DescribedCaller): Identity {
  const all = { groups, scope: scopes.join(' '), ...(client && { client_id: client }), ...claims, sub: user };
  const identity = identityFromClaims(all, USUAL_CLAIMS, { auth: 'jwt' });
  if (identity instanceof AuthFailure) throw new MalformedMessage('No token can name such a user');
  return identity;
}

export function objectsNamed(object: NamedObject): (keyof NamedObject)[] {
  return (['tool', 'resource', 'prompt'] as const).filter((type) => object[type] !== undefined);
}

/** Writes the message that a client would send, and reads it as the proxy does. `args` must be JSON. */
export function readRequest(
  object: NamedObject,
  args: string | undefined,
  limits: Pick<Limits, 'bodyBytes' | 'jsonDepth'>,
): AccessRequest | Explanation {
  const [type = 'tool'] = objectsNamed(object);
  const { usedBy: method, nameKey } = KINDS[type];
  const params = `"${nameKey}":${JSON.stringify(object[type])}${args === undefined ? '' : `,"arguments":${args}`}`;
  const body = Buffer.from(`{"jsonrpc":"2.0","id":1,"method":"${method}","params":{${params}}}`);
  if (body.length > limits.bodyBytes) {
    return withoutPolicy('message', { decision: 'deny', reason: 'too_large' }, 'The request is over limits.bodyBytes');
  }
  try {
    const [subject] = readMessage(readEnvelope(body, limits.jsonDepth)).subjects;
    return { type, method, name: subject?.name ?? '', args: subject?.args };
  } catch (error) {
    if (!(error instanceof MalformedMessage)) throw error;
    return withoutPolicy('message', { decision: 'deny', reason: unreadable(error).reason }, error.message);
  }
}
