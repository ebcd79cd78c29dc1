import type { Verdict } from '../audit/write/line.js';
import { INVALID_REQUEST, type MalformedMessage } from '../mcp/errors.js';
import type { Envelope, Message } from '../mcp/message.js';
import type { Reason } from '../policy/decision.js';
import type { Identity } from '../policy/identity.js';

/** An answer that Postern gives in the upstream's place. */
export interface Refusal {
  readonly status: number;
  /** The JSON-RPC error code. Default: the status. */
  readonly code?: number;
  readonly message: string;
  readonly data?: Readonly<Record<string, unknown>>;
  /** Names and values in turn. */
  readonly headers?: readonly string[];
  /** Sent in place of the JSON-RPC error. */
  readonly result?: object;
}

/** A refusal that is also a decision, to be audited and counted. */
export interface Denial extends Refusal {
  readonly reason: Reason;
}

/** What a stage had found out about a request before it refused it. */
export interface Findings {
  readonly identity?: Identity;
  readonly envelope?: Envelope;
  readonly message?: Message | undefined;
  /** For the audit, where it has more to say than the denial's reason. */
  readonly verdict?: Verdict;
}

/** Thrown by a stage that refuses the request. */
export class Denied extends Error {
  constructor(
    readonly denial: Denial,
    readonly findings: Findings = {},
  ) {
    super(denial.message);
  }
}

/** `id` is JSON text. */
export function errorBody(refusal: Refusal | Denial, id: string | undefined, requestId: string): string {
  if (refusal.result) return `{"jsonrpc":"2.0","id":${id ?? 'null'},"result":${JSON.stringify(refusal.result)}}`;
  const data = { ...refusal.data, reason: 'reason' in refusal ? refusal.reason : undefined, requestId };
  const error = { code: refusal.code ?? refusal.status, message: refusal.message, data };
  return `{"jsonrpc":"2.0","id":${id ?? 'null'},"error":${JSON.stringify(error)}}`;
}

export function unavailable(message: string): Denial {
  return { status: 503, reason: 'unavailable', message, headers: ['retry-after', '1'] };
}

export function malformed(message: string, status = 400): Denial {
  return { status, reason: 'malformed', message, code: status === 400 ? INVALID_REQUEST : status };
}

export function unreadable({ message, code, pastLimit }: MalformedMessage): Denial {
  return { status: 400, reason: pastLimit ? 'too_large' : 'malformed', message, code };
}

export function tooLarge(status: 413 | 431, limit: string, bytes: number): Denial {
  const what = status === 413 ? 'body is' : 'headers are';
  return { status, reason: 'too_large', message: `The ${what} larger than limits.${limit} (${bytes} bytes)` };
}

export function tooManyValues(max: number): Denial {
  return { status: 413, reason: 'too_large', message: `The body has more values than limits.jsonValues (${max})` };
}

export const NOT_FOUND: Refusal = { status: 404, message: 'Not found: no server is configured at this path' };
/** Clients start a new session on this status and code. */
export const UNKNOWN_SESSION: Denial = { status: 404, code: -32001, reason: 'session', message: 'Session not found' };
export const AUDIT_FAILING = unavailable('The audit sink is unavailable, so this request cannot be recorded');
export const STORE_UNAVAILABLE = unavailable('The store is unavailable, and this request needs it');
export const SHUTTING_DOWN = unavailable('Postern is shutting down');
export const INTERNAL_ERROR: Denial = { status: 500, reason: 'unavailable', message: 'Internal error in Postern' };
