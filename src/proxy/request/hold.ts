import type { Exchange } from '../../http/exchange.js';
import { Denied, unavailable } from '../../http/refusal.js';
import { passes } from '../../policy/decision.js';
import type { SharedParts } from '../shared-parts.js';
import type { Decided, HoldParts } from './decide.js';
import type { HeldCalls } from './held-calls.js';

const NOT_CONFIGURED = unavailable(
  'This call needs an approval, and approvals need `store` and `admins` in the config',
);

const held = new WeakSet<Exchange>();

/** Time spent waiting for a person is not latency that Postern adds, however the wait ended. */
export function wasHeld(exchange: Exchange): boolean {
  return held.has(exchange);
}

/** The stage that holds a call until a person has approved it. Its code is loaded when a policy first needs it. */
export function holdStage(parts: HoldParts, shared: SharedParts): (request: Decided) => Decided | Promise<Decided> {
  let loaded: Promise<HeldCalls> | undefined;
  const heldCalls = (): Promise<HeldCalls> | undefined => {
    const approvals = shared.fleet?.approvals;
    loaded ??= approvals && import('./held-calls.js').then(({ HeldCalls }) => new HeldCalls(parts, shared, approvals));
    return loaded;
  };
  return (request) => {
    if (!passes(request.verdicts[0].decision)) {
      const calls = heldCalls();
      if (calls === undefined) throw new Denied(NOT_CONFIGURED);
      held.add(request.exchange);
      return calls.then((all) => all.hold(request));
    }
    if (request.message?.method !== 'notifications/cancelled') return request;
    const calls = parts.authorizer.policy.approvals.size > 0 ? heldCalls() : loaded;
    return calls?.then((all) => all.cancel(request)).then(() => request) ?? request;
  };
}
