import { hash } from 'node:crypto';
import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import { Seal } from '../../identity/seal.js';
import type { Secret } from '../../identity/secret.js';
import type { Identity } from '../../policy/identity.js';
import type { ApprovalRule, Policy } from '../../policy/policy.js';
import type { Store } from '../../store/store.js';
import { isFullyApproved } from './approvers.js';
import { Conflict, NoSuchRequest } from './errors.js';
import {
  type AccessRequest,
  type Answer,
  type CallContent,
  type CallRequest,
  fingerprintOf,
  newId,
  type Request,
  userOf,
} from './record.js';
import { type Bounds, RequestTable, type Row } from './table.js';

const ACCESS_LIFETIME_MS = 7 * 86_400_000;

export interface Call {
  readonly server: string;
  readonly tool: string;
  readonly content: CallContent;
  readonly rules: readonly ApprovalRule[];
}

export type WantedAccess = Pick<AccessRequest, 'resourceType' | 'resourceId' | 'permission' | 'reason'>;

export interface Reply {
  readonly decision: 'approve' | 'reject';
  readonly note?: string | undefined;
  /** Absent for the command on the store. */
  readonly approver?: Identity;
  /** That of the request's server, to tell whether another approver is still needed. */
  readonly policy?: Policy | undefined;
  /** Gives the access that was asked for. If it throws, the request is pending again. */
  readonly grant?: (() => Promise<void>) | undefined;
}

/** Hears of what this process did. */
export interface RequestObserver {
  asked(request: Request, content?: CallContent): void;
  answered(request: Request, decision: Reply['decision']): void;
}

function subjectOf(request: Request): object {
  const { id, user: requester } = request;
  if (request.kind === 'call') {
    return {
      id,
      requester,
      server: request.server,
      tool: request.tool,
      rules: request.rules.map(({ label }) => label),
    };
  }
  const { resourceType, resourceId, permission } = request;
  return { id, requester, resourceType, resourceId, permission };
}

function pendingRequest(identity: Identity, lifetime: number): Omit<AccessRequest, keyof WantedAccess | 'kind'> {
  const [user, now] = [userOf(identity), Date.now()];
  const asker = { user, client: identity.client, auth: identity.auth, credential: fingerprintOf(identity) };
  return { id: newId(user), status: 'pending', ...asker, createdAt: now, expiresAt: now + lifetime, answers: [] };
}

/** Makes and answers requests for approval and for access. Each step is audited before it is stored. */
export class Requests {
  readonly table: RequestTable;
  readonly #audit: ChangeAudit;
  readonly #digests: Seal<string>;
  readonly #contents: Seal<CallContent & { id: string }>;
  readonly #observer: RequestObserver | undefined;

  constructor(store: Store, audit: ChangeAudit, secret: Secret, bounds: Bounds, observer?: RequestObserver) {
    this.table = new RequestTable(store, bounds);
    this.#audit = audit;
    this.#digests = new Seal(secret, 'approval digest');
    this.#contents = new Seal(secret, 'approval arguments');
    this.#observer = observer;
  }

  /** The live request for this very call, which is made if there is none. */
  askForCall(actor: Actor, identity: Identity, { server, tool, content, rules }: Call): Promise<Row<CallRequest>> {
    const lifetime = Math.min(...rules.map(({ expiresMs }) => expiresMs));
    const base = pendingRequest(identity, lifetime);
    const keys = rules.map(({ key }) => key).sort();
    const whole = [identity.id, identity.client, server, tool, keys, content.args, content.otherParams];
    const digest = hash('sha256', JSON.stringify(whole), 'base64url');
    const [sealedDigest, sealed] = [this.#digests.close(digest), this.#contents.close({ id: base.id, ...content })];
    if (sealedDigest === undefined || sealed === undefined) throw new RangeError('The call is too large to store');
    const labelled = rules.map(({ key, label }) => ({ key, label }));
    const request: CallRequest = {
      ...base,
      kind: 'call',
      server,
      tool,
      rules: labelled,
      lifetime,
      digest: sealedDigest,
    };
    const isSame = (other: Request): other is CallRequest =>
      other.kind === 'call' && other.tool === tool && this.#digests.open(other.digest) === digest;
    return this.#ask(actor, request, isSame, { content, sealed });
  }

  /** It reads no ACL entry, so it tells the caller nothing about the resource. */
  askForAccess(actor: Actor, identity: Identity, wanted: WantedAccess): Promise<Row<AccessRequest>> {
    const request: AccessRequest = { ...pendingRequest(identity, ACCESS_LIFETIME_MS), kind: 'access', ...wanted };
    const isSame = (other: Request): other is AccessRequest =>
      other.kind === 'access' &&
      (['resourceType', 'resourceId', 'permission'] as const).every((key) => other[key] === wanted[key]);
    return this.#ask(actor, request, isSame);
  }

  /** Undefined for a request for access, and for arguments that were sealed under a secret that is gone. */
  async contentOf({ id }: Request): Promise<CallContent | undefined> {
    const [sealed] = await this.table.contents([id]);
    const content = sealed === undefined ? undefined : this.#contents.open(sealed);
    return content?.id === id ? content : undefined;
  }

  async find(id: string): Promise<Row> {
    const row = await this.table.get(id);
    if (row === undefined) throw new NoSuchRequest();
    return row;
  }

  /** Whoever calls this has checked that the approver may decide the request. */
  async answer(actor: Actor, row: Row, { decision, note, approver, policy, grant }: Reply): Promise<Request> {
    const { request } = row;
    if (request.status !== 'pending') throw new Conflict(`This request has been ${request.status} already`);
    const { client, groups = [], tokenId } = approver ?? {};
    const answer: Answer = {
      user: actor.user,
      auth: actor.auth,
      client,
      groups: [...groups],
      tokenId,
      at: Date.now(),
      epoch: await this.table.epoch(),
      note,
    };
    const answers = [...request.answers.filter(({ user }) => user !== actor.user), answer];
    let next: Request = { ...request, status: 'approved', answers };
    if (decision === 'reject') next = { ...request, status: 'rejected', answers: [answer] };
    else if (request.kind === 'call') {
      const isWhole = isFullyApproved(policy, request, answers);
      next = isWhole ? { ...next, expiresAt: answer.at + request.lifetime } : { ...request, answers };
    }
    await this.#audit.recorded(actor, `approval.${decision}`, { ...subjectOf(request), note }, async () => {
      const stored = await this.table.replace(row, next);
      if (stored === undefined) throw new Conflict('Someone else answered this request at the same moment');
      await grant?.().catch(async (error: unknown) => {
        await this.table.replace(stored, request);
        throw error;
      });
    });
    this.#observer?.answered(next, decision);
    return next;
  }

  async #ask<T extends Request>(
    actor: Actor,
    request: T,
    isSame: (other: Request) => other is T,
    call?: { content: CallContent; sealed: string },
  ): Promise<Row<T>> {
    const details = { ...subjectOf(request), expiresAt: new Date(request.expiresAt).toISOString() };
    const row = await this.table.findOrAdd(request, call?.sealed, isSame, (commit) =>
      this.#audit.recorded(actor, 'approval.request', details, commit),
    );
    if (row.request === request) this.#observer?.asked(request, call?.content);
    return row;
  }
}
