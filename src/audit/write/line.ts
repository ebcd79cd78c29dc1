import type { Decision } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import { type Reading, readingsOf } from '../../policy/uri/readings.js';

/** The format of an audit line. Fields may be added within a version. */
export const AUDIT_VERSION = 1;

/** A caller chooses the length of a name, so lines would otherwise have no bound. */
const MAX_TEXT_LENGTH = 4096;
/** Resolving a longer URI would hold up other requests. */
const MAX_RESOLVED_LENGTH = 256 * 1024;
const MAX_CAUSE_LENGTH = 200;
const NO_CALLER = '"user":null,"client":null,"groups":[],"scopes":[],"auth":null';
const PLAIN_TEXT = /^[\x20\x21\x23-\x5b\x5d-\x7e]*$/;

/** The request that a decision is about. */
export interface AuditedRequest {
  readonly requestId: string;
  readonly server?: string;
  readonly identity?: Identity;
  readonly method?: string;
  readonly policyHash?: string;
  readonly ip?: string;
  readonly traceId?: string;
  /** `args` and `redacted`, as `ArgumentRedactor` writes them. */
  readonly argumentFields?: string;
}

/** A decision, and the object that it is about if there is one. */
export interface Verdict {
  readonly decision: Decision;
  readonly type?: string;
  readonly name?: string;
  /** The object was found inside the reply to a request that had been allowed. */
  readonly inReply?: boolean;
}

/** A field's value, cut to the length that a line allows. */
export function json(text: string | undefined): string {
  if (text === undefined) return 'null';
  if (text.length > MAX_TEXT_LENGTH) return JSON.stringify(text.slice(0, MAX_TEXT_LENGTH));
  return PLAIN_TEXT.test(text) ? `"${text}"` : JSON.stringify(text);
}

/** A caller can pad a URI so that the cut name never shows what was read, or spell it so that no search finds it. */
function canonicalField(uri: string): string {
  let reading: Reading | undefined;
  try {
    if (uri.length <= MAX_RESOLVED_LENGTH)
      reading = readingsOf(uri, false).find(({ strictness }) => strictness === 'loose');
  } catch {
    // A URI that servers read differently has no canonical form.
  }
  const { name = uri, bare = uri } = reading ?? {};
  if (name.length <= MAX_TEXT_LENGTH) return name === uri ? '' : `,"canonical":${json(name)}`;
  const half = MAX_TEXT_LENGTH / 2;
  const cut = bare.length <= MAX_TEXT_LENGTH ? bare : `${bare.slice(0, half - 1)}…${bare.slice(-half)}`;
  return `,"canonical":${json(cut)}`;
}

/** What a reader cannot work out from the other fields. */
function detailsOf({ innerTools, reason, message, approval, approvedBy }: Decision): string {
  const inner = innerTools ? `,"innerTools":[${innerTools.map(json).join(',')}]` : '';
  if (approval) return `${inner},"approval":${json(approval)}${approvedBy ? `,"approvedBy":${json(approvedBy)}` : ''}`;
  const hasCause = message !== undefined && (reason === 'malformed' || reason === 'too_large');
  return hasCause ? `${inner},"cause":${json(message.slice(0, MAX_CAUSE_LENGTH))}` : inner;
}

const clock = { millisecond: 0, text: '' };

/** The time for a line. Writing a date takes a microsecond, so the lines of one millisecond share it. */
export function timestamp(): string {
  const now = Date.now();
  if (now !== clock.millisecond) {
    clock.millisecond = now;
    clock.text = new Date(now).toISOString();
  }
  return clock.text;
}

export class AuditFormatter {
  readonly #callers = new WeakMap<Identity, string>();

  format(request: AuditedRequest, { decision, type, name, inReply }: Verdict): string {
    const truncated = (name?.length ?? 0) > MAX_TEXT_LENGTH || (request.method?.length ?? 0) > MAX_TEXT_LENGTH;
    return (
      `{"v":${AUDIT_VERSION},"time":"${timestamp()}","requestId":"${request.requestId}","server":${json(request.server)},` +
      `"decision":"${decision.decision}","reason":"${decision.reason}","rule":${json(decision.rule)},` +
      `${this.#caller(request.identity)},"method":${json(request.method)},"type":${json(type)},"name":${json(name)},` +
      `"policy":${json(request.policyHash)},"ip":${json(request.ip)},"traceId":${json(request.traceId)}` +
      `${type === 'resource' && name !== undefined ? canonicalField(name) : ''}` +
      `${inReply ? ',"inReply":true' : ''}` +
      `${decision.shadow ? ',"shadow":true' : ''}${truncated ? ',"truncated":true' : ''}${detailsOf(decision)}${request.argumentFields ?? ''}}\n`
    );
  }

  #caller(identity: Identity | undefined): string {
    if (identity === undefined) return NO_CALLER;
    let fields = this.#callers.get(identity);
    if (fields === undefined) {
      const { id = null, client = null, groups, groupsUnknown, scopes, auth } = identity;
      const caller = { user: id, client, groups, groupsUnknown: groupsUnknown || undefined, scopes, auth };
      fields = JSON.stringify(caller).slice(1, -1);
      this.#callers.set(identity, fields);
    }
    return fields;
  }
}
