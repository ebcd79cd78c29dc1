import { AuditUnavailable } from '../../audit/write/change-audit.js';
import { MalformedMessage } from '../../mcp/errors.js';
import { InvalidEntry } from '../../sharing/acl/entry.js';
import { Forbidden, OwnerRequired, ReadOnlyAcl, RevisionMismatch } from '../../sharing/acl/errors.js';
import { Conflict, NoSuchRequest, TooManyRequests } from '../../sharing/approvals/errors.js';
import { BadSubject, TooManyRevocations } from '../../sharing/revocations/list.js';
import { EditTooLarge, TooManyEdits } from '../../sharing/trees/repository.js';
import { BadTurtle, Inexpressible } from '../../sharing/trees/wac/statements.js';
import { StoreUnavailable } from '../../store/store.js';

export const STATUS_OF = {
  bad_request: 400,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  owner_required: 409,
  read_only: 409,
  too_many_revocations: 409,
  too_many_edits: 409,
  too_many_requests: 409,
  conflict: 409,
  precondition_failed: 412,
  too_large: 413,
  unsupported_media_type: 415,
  unprocessable: 422,
  internal: 500,
  unavailable: 503,
} as const;

export type ErrorCode = keyof typeof STATUS_OF;

export class ApiError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

const CODES: readonly [abstract new (...args: never[]) => Error, ErrorCode][] = [
  [MalformedMessage, 'bad_request'],
  [InvalidEntry, 'bad_request'],
  [BadSubject, 'bad_request'],
  [BadTurtle, 'bad_request'],
  [Inexpressible, 'unprocessable'],
  [EditTooLarge, 'too_large'],
  [TooManyEdits, 'too_many_edits'],
  [TooManyRequests, 'too_many_requests'],
  [NoSuchRequest, 'not_found'],
  [Conflict, 'conflict'],
  [Forbidden, 'forbidden'],
  [OwnerRequired, 'owner_required'],
  [ReadOnlyAcl, 'read_only'],
  [TooManyRevocations, 'too_many_revocations'],
  [RevisionMismatch, 'precondition_failed'],
  [StoreUnavailable, 'unavailable'],
  [AuditUnavailable, 'unavailable'],
];

/** Undefined for an error that nobody foresaw, whose message is not for callers. */
export function apiErrorOf(error: Error): ApiError | undefined {
  if (error instanceof ApiError) return error;
  const code = CODES.find(([kind]) => error instanceof kind)?.[1];
  return code && new ApiError(code, error.message);
}
