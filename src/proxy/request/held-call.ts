import type { Granted } from '../../access/authorizer.js';
import { AuditUnavailable } from '../../audit/write/change-audit.js';
import { AUDIT_FAILING, type Denial, Denied, STORE_UNAVAILABLE, unavailable } from '../../http/refusal.js';
import { passes } from '../../policy/decision.js';
import type { Verdicts } from '../../policy/evaluate.js';
import type { Approvals } from '../../sharing/approvals/approvals.js';
import { identityOf, isFullyApproved } from '../../sharing/approvals/approvers.js';
import { TooManyRequests } from '../../sharing/approvals/errors.js';
import { type CallRequest, isExpired, userOf } from '../../sharing/approvals/record.js';
import type { Row } from '../../sharing/approvals/table.js';
import { StoreUnavailable } from '../../store/store.js';
import type { SharedParts } from '../shared-parts.js';
import { contentOf, TOO_LARGE_TO_SHOW, unapproved } from './approval-response.js';
import type { Decided, HoldParts } from './decide.js';

/** A call starts over when a rival uses its approval or the policy changes. */
const MAX_ROUNDS = 100;

function denialFor(error: unknown): Denial | undefined {
  if (error instanceof TooManyRequests) return unavailable(error.message);
  if (error instanceof AuditUnavailable) return AUDIT_FAILING;
  return error instanceof StoreUnavailable ? STORE_UNAVAILABLE : undefined;
}

/** One call, from its request for approval until it is released or refused. */
export class HeldCall {
  readonly #request: Decided;
  readonly #parts: HoldParts;
  readonly #shared: SharedParts;
  readonly #approvals: Approvals;
  readonly #since = Date.now();
  #verdicts: Verdicts;
  #isStopped = false;
  #wake: (() => void) | undefined;

  constructor(request: Decided, parts: HoldParts, shared: SharedParts, approvals: Approvals) {
    this.#request = request;
    this.#parts = parts;
    this.#shared = shared;
    this.#approvals = approvals;
    this.#verdicts = request.verdicts;
  }

  /** Judges the call again. */
  wake(): void {
    this.#wake?.();
  }

  /** It will not run. Its request stays, for the same call to use later. */
  stop(): void {
    this.#isStopped = true;
    this.wake();
  }

  /** Throws Denied. */
  async run(): Promise<Decided> {
    try {
      for (let round = 0; round < MAX_ROUNDS; round++) {
        const [verdict] = this.#verdicts;
        if (passes(verdict.decision)) return { ...this.#request, verdicts: this.#verdicts };
        if (verdict.decision.reason !== 'approval')
          throw new Denied(this.#parts.denialOf(this.#request, verdict), { verdict });
        this.#verdicts = await this.#round();
      }
      throw new Denied(unavailable('The request for approval changed too often; call again'));
    } catch (error) {
      const denial = denialFor(error);
      throw denial ? new Denied(denial) : error;
    }
  }

  get #mayNotRun(): boolean {
    const { exchange, identity } = this.#request;
    return this.#isStopped || exchange.isOver || (identity.expiresAt ?? Number.POSITIVE_INFINITY) <= Date.now();
  }

  /** Asks, waits for news, and returns the verdicts as they are then. */
  async #round(): Promise<Verdicts> {
    const { exchange, identity, envelope, message } = this.#request;
    const { authorizer, serverName: server } = this.#parts;
    const { policy } = authorizer;
    const [{ decision, name: tool = '' }] = this.#verdicts;
    const rules = decision.approvals?.flatMap((key) => policy.approvals.get(key) ?? []) ?? [];
    if (rules.length !== decision.approvals?.length) return this.#judge();
    const content = envelope && contentOf(envelope, tool);
    if (!content || !message) throw new Denied(TOO_LARGE_TO_SHOW);
    this.#requireStore();
    const actor = { user: userOf(identity), auth: identity.auth, requestId: exchange.requestId, ip: exchange.ip };
    const asked = await this.#approvals.requests.askForCall(actor, identity, { server, tool, content, rules });
    const waitEnds = this.#since + Math.min(...rules.map(({ waitMs }) => waitMs));
    const deadline = Math.min(waitEnds, asked.request.expiresAt, identity.expiresAt ?? waitEnds);
    const mayWait = asked.request.status === 'pending' && policy === authorizer.policy;
    const row = mayWait ? await this.#nextState(asked, deadline) : asked;
    const request = row?.request ?? asked.request;
    if (row && request.status === 'approved' && !this.#mayNotRun) return this.#use(row);
    if (request.status === 'rejected' || this.#mayNotRun || Date.now() >= deadline) {
      const verdict = { ...this.#verdicts[0], decision: { ...decision, approval: request.id } };
      throw new Denied(unapproved(request, message, this.#shared.baseUrl), { verdict });
    }
    return this.#judge();
  }

  /** The request once it has changed, the deadline has come or the call has been woken. Undefined: it has expired. */
  async #nextState({ request: { id }, text }: Row, deadline: number): Promise<Row<CallRequest> | undefined> {
    const { news, requests } = this.#approvals;
    const read = (): Promise<Row<CallRequest> | undefined> => requests.table.get(id) as ReturnType<typeof read>;
    const woken = new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    const stopListening = news.onChange(id, () => this.wake());
    // A timer may fire a millisecond early.
    const timer = setTimeout(() => this.wake(), Math.max(0, deadline - Date.now()) + 2);
    try {
      // An answer may have come before the listening began.
      const row = await read();
      if (row?.text !== text || this.#isStopped) return row;
      await woken;
      return this.#isStopped ? row : await read();
    } finally {
      stopListening();
      clearTimeout(timer);
    }
  }

  /** Takes the approval, which only one call can, and then judges the call with it. */
  async #use(row: Row<CallRequest>): Promise<Verdicts> {
    const { requests, news } = this.#approvals;
    const { request } = row;
    const used = await requests.table.replace(row, { ...request, status: 'used' });
    if (used === undefined) return this.#judge();
    const epoch = await requests.table.epoch();
    // After the commit, which has brought this replica abreast of revocations and of any loss in the store.
    this.#requireStore();
    const answers = request.answers.filter(
      (answer) =>
        answer.epoch === epoch &&
        answer.at >= news.doubtfulBefore &&
        !this.#shared.fleet?.revocations.check(identityOf(answer)),
    );
    if (!isFullyApproved(this.#parts.authorizer.policy, request, answers)) {
      await requests.table.replace(used, { ...request, status: 'pending', answers });
      return this.#judge();
    }
    let verdicts = this.#verdicts;
    try {
      const approvedBy = answers.map(({ user }) => user).join(', ');
      const granted = { approval: request.id, approvedBy, keys: request.rules.map(({ key }) => key) };
      if (!this.#mayNotRun && !isExpired(request)) verdicts = await this.#judge(granted);
    } finally {
      if (this.#mayNotRun) verdicts = this.#verdicts;
      // The call does not run, so the approval is still to be used, as after a rate limit's window.
      if (!passes(verdicts[0].decision)) await requests.table.replace(used, request);
    }
    if (passes(verdicts[0].decision)) this.#approvals.count(request, 'used');
    return verdicts;
  }

  async #judge(granted?: Granted): Promise<Verdicts> {
    const { authorizer, toolsOf } = this.#parts;
    const request = this.#request;
    return authorizer.verdicts(
      request.identity,
      request.message,
      () => toolsOf(request),
      request.session.upstreamId,
      granted,
    );
  }

  #requireStore(): void {
    if (!this.#shared.fleet?.following.up) throw new Denied(STORE_UNAVAILABLE);
  }
}
