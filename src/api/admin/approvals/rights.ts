import type { Identity } from '../../../policy/identity.js';
import { PERMISSION_BITS } from '../../../policy/permissions.js';
import type { Policy } from '../../../policy/policy.js';
import type { AclRepository } from '../../../sharing/acl/repository.js';
import { identityOf, rulesFor } from '../../../sharing/approvals/approvers.js';
import { type AccessRequest, fingerprintOf, type Request, userOf } from '../../../sharing/approvals/record.js';
import { isBrowserSession } from '../admin-scope.js';
import type { Deployment } from '../deployment.js';

const IDS_AT_ONCE = 100;

/** What one signed-in person may do with requests. */
export class ApprovalRights {
  readonly #deployment: Deployment;
  readonly #acl: AclRepository;
  readonly #identity: Identity;
  readonly #isAdmin: boolean;
  readonly #user: string;

  constructor(deployment: Deployment, acl: AclRepository, { identity, admin }: { identity: Identity; admin: boolean }) {
    this.#deployment = deployment;
    this.#acl = acl;
    this.#identity = identity;
    this.#isAdmin = admin;
    this.#user = userOf(identity);
  }

  policyOf(request: Request): Policy | undefined {
    if (request.kind !== 'call') return undefined;
    return this.#deployment.servers.find(({ config }) => config.name === request.server)?.policy.current;
  }

  isOwn({ user }: Request): boolean {
    return user === this.#user;
  }

  /** Those of the requests for which this person is an approver, whatever credential they hold now. */
  async addressedTo(requests: readonly Request[]): Promise<Set<Request>> {
    const addressed = new Set<Request>();
    const byType = new Map<string, AccessRequest[]>();
    for (const request of requests) {
      if (request.kind === 'call') {
        const policy = this.policyOf(request);
        if (policy && rulesFor(policy, request, this.#identity, this.#user).length > 0) addressed.add(request);
      } else if (!this.isOwn(request)) {
        if (this.#isAdmin) addressed.add(request);
        else byType.set(request.resourceType, [...(byType.get(request.resourceType) ?? []), request]);
      }
    }
    for (const [type, waiting] of byType) {
      while (waiting.length > 0) {
        const batch = waiting.splice(0, IDS_AT_ONCE);
        const ids = batch.map(({ resourceId }) => resourceId);
        const bits = await this.#acl.bitsOfMany(this.#identity, type, ids);
        for (const [at, request] of batch.entries())
          if ((bits[at] ?? 0) & PERMISSION_BITS.SHARE) addressed.add(request);
      }
    }
    return addressed;
  }

  /** Why an approver cannot decide with this credential, if they cannot. An agent may hold any token. */
  credentialFault(request: Request): string | undefined {
    const identity = this.#identity;
    const { adminScope } = this.#deployment.config;
    const isSameToken = request.credential !== undefined && request.credential === fingerprintOf(identity);
    if (isSameToken || (this.isOwn(request) && request.auth === identity.auth && isBrowserSession(identity))) {
      return 'The call was made with this kind of credential, so whatever made it could be answering too';
    }
    if (isBrowserSession(identity)) return undefined;
    if (this.isOwn(request)) return 'Your own call can be confirmed only in a browser session';
    if (adminScope === undefined)
      return 'Deciding needs a browser session, since the config sets no adminScope for tokens';
    if (identity.scopes.includes(adminScope)) return undefined;
    return `Deciding needs a browser session, or a token with the scope ${adminScope}`;
  }

  /** Whether an approval from this person would add nothing, as each entry that names them has one. */
  hasNothingToAdd(request: Request): boolean {
    const policy = this.policyOf(request);
    if (request.kind !== 'call' || policy === undefined) return false;
    const met = request.answers.flatMap((answer) => rulesFor(policy, request, identityOf(answer), answer.user));
    return rulesFor(policy, request, this.#identity, this.#user).every((rule) => met.includes(rule));
  }
}
