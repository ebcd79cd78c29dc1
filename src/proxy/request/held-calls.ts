import { hash } from 'node:crypto';
import { Denied, unavailable } from '../../http/refusal.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import type { Approvals } from '../../sharing/approvals/approvals.js';
import { userOf } from '../../sharing/approvals/record.js';
import type { SharedParts } from '../shared-parts.js';
import type { Decided, HoldParts } from './decide.js';
import { HeldCall } from './held-call.js';
import { HeldStream } from './held-stream.js';

const CHECK_MS = 250;

/** The calls that one server holds on this replica. */
export class HeldCalls {
  readonly #parts: HoldParts;
  readonly #shared: SharedParts;
  readonly #approvals: Approvals;
  readonly #calls = new Set<HeldCall>();
  readonly #perUser = new Map<string, number>();
  #checking: NodeJS.Timeout | undefined;

  constructor(parts: HoldParts, shared: SharedParts, approvals: Approvals) {
    this.#parts = parts;
    this.#shared = shared;
    this.#approvals = approvals;
  }

  /** Resolves once the call may run. Otherwise it throws Denied. */
  async hold(request: Decided): Promise<Decided> {
    const { exchange, identity, envelope } = request;
    const { keepAlive, limits } = this.#shared.config;
    const user = userOf(identity);
    if ((this.#perUser.get(user) ?? 0) >= limits.approvalsPerCaller) {
      throw new Denied(
        unavailable(`This caller has as many held calls as limits.approvalsPerCaller (${limits.approvalsPerCaller})`),
      );
    }
    if (this.#calls.size >= limits.approvals) {
      throw new Denied(unavailable(`As many calls are held as limits.approvals (${limits.approvals})`));
    }
    const call = new HeldCall(request, this.#parts, this.#shared, this.#approvals);
    const takesEvents = this.#parts.answersInResponse && /text\/event-stream/i.test(exchange.req.headers.accept ?? '');
    const stream = takesEvents && keepAlive ? new HeldStream(exchange, keepAlive) : undefined;
    const stopListening = this.#approvals.news.onCancel(this.#keyOf(request, envelope?.value.id), () => call.stop());
    exchange.onClose(() => call.stop());
    this.#calls.add(call);
    this.#counted(user, 1);
    try {
      return await call.run();
    } finally {
      stopListening();
      stream?.release();
      this.#calls.delete(call);
      this.#counted(user, -1);
    }
  }

  /** Ends the held call that a `notifications/cancelled` names, which another replica may hold. */
  async cancel(notification: Decided): Promise<void> {
    const { news, requests } = this.#approvals;
    const key = this.#keyOf(notification, valueAt(notification.envelope?.value, 'params', 'requestId'));
    if (news.cancelHere(key)) return;
    try {
      const own = await requests.table.live(userOf(notification.identity));
      if (own.some(({ request }) => request.kind === 'call' && request.status === 'pending'))
        await news.cancelEverywhere(key);
    } catch (error) {
      // The notification must still reach the upstream, for a call that is running there.
      this.#shared.log.warn(
        { cause: (error as Error).message },
        'Other replicas could not be told of a cancelled call',
      );
    }
  }

  #keyOf({ identity, session, exchange }: Decided, id: unknown): string {
    const place = this.#parts.answersInResponse ? session.upstreamId : exchange.req.url;
    return hash(
      'sha256',
      JSON.stringify([this.#parts.serverName, identity.id, identity.client, place, id]),
      'base64url',
    );
  }

  #counted(user: string, change: 1 | -1): void {
    const count = (this.#perUser.get(user) ?? 0) + change;
    if (count > 0) this.#perUser.set(user, count);
    else this.#perUser.delete(user);
    this.#approvals.held.set({ server: this.#parts.serverName }, this.#calls.size);
    if (this.#calls.size > 0) this.#checking ??= this.#startChecking();
    else {
      clearInterval(this.#checking);
      this.#checking = undefined;
    }
  }

  /** One timer for all calls, which reads only memory. A shutdown does not wait for people. */
  #startChecking(): NodeJS.Timeout {
    const { authorizer } = this.#parts;
    let { policy } = authorizer;
    return setInterval(() => {
      if (this.#shared.open.draining) for (const call of this.#calls) call.stop();
      else if (policy !== authorizer.policy) for (const call of this.#calls) call.wake();
      policy = authorizer.policy;
    }, CHECK_MS).unref();
  }
}
