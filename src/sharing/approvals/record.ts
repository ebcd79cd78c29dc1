import { hash, randomBytes } from 'node:crypto';
import * as z from 'zod';
import type { Identity } from '../../policy/identity.js';
import { sortedJson } from '../../policy/sorted-json.js';
import { RecordFormat } from '../stored-record.js';

const answerSchema = z.object({
  user: z.string(),
  /** The kind of credential, or `cli`. */
  auth: z.string(),
  /** Kept so that the approver can be checked again when the call is released. */
  client: z.string().optional(),
  groups: z.array(z.string()),
  tokenId: z.string().optional(),
  at: z.number(),
  /** The store's epoch. In another, the record of this approval's use may have been lost. */
  epoch: z.string().optional(),
  note: z.string().optional(),
});

const common = {
  id: z.string(),
  status: z.enum(['pending', 'approved', 'rejected', 'used']),
  user: z.string(),
  client: z.string().optional(),
  /** The kind of credential that asked, and `fingerprintOf` it. */
  auth: z.string(),
  credential: z.string().optional(),
  createdAt: z.number(),
  expiresAt: z.number(),
  /** Approvals so far. Of a rejected request, the rejection alone. */
  answers: z.array(answerSchema),
};

const callSchema = z.object({
  ...common,
  kind: z.literal('call'),
  server: z.string(),
  tool: z.string(),
  /** The entries of the policy that selected the call. */
  rules: z.array(z.object({ key: z.string(), label: z.string() })),
  lifetime: z.number(),
  /** Sealed, since a plain digest would let short arguments be guessed. */
  digest: z.string(),
});

const accessSchema = z.object({
  ...common,
  kind: z.literal('access'),
  resourceType: z.string(),
  resourceId: z.string(),
  permission: z.string(),
  reason: z.string().optional(),
});

export type Answer = z.infer<typeof answerSchema>;
export type CallRequest = z.infer<typeof callSchema>;
export type AccessRequest = z.infer<typeof accessSchema>;
export type Request = CallRequest | AccessRequest;

export const REQUEST = new RecordFormat<Request>(1, z.discriminatedUnion('kind', [callSchema, accessSchema]));

/** What a call will run with, as canonical JSON text. It is stored sealed. */
export interface CallContent {
  readonly args: string;
  /** Members of `params` beside the name, the arguments, `_meta` and `task`, such as answers to the server's questions. */
  readonly otherParams?: string | undefined;
}

export function userOf({ id, client }: Identity): string {
  return id ?? `client:${client}`;
}

/** An id starts with this, so that one range holds all the requests of a caller. */
export function idPrefixOf(user: string): string {
  return hash('sha256', user, 'hex').slice(0, 16);
}

export function newId(user: string): string {
  return idPrefixOf(user) + randomBytes(8).toString('hex');
}

/** Equal for one token, whether it comes as a bearer token or in a cookie. */
export function fingerprintOf({ claims }: Identity): string | undefined {
  return Object.keys(claims).length > 0 ? hash('sha256', sortedJson(claims), 'base64url') : undefined;
}

export function isExpired({ expiresAt }: Request): boolean {
  return expiresAt <= Date.now();
}

export function linkTo(baseUrl: string, id: string): string {
  return `${baseUrl}/console/#/approvals?id=${id}`;
}
