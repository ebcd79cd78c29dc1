import type { Authorizer } from '../../access/authorizer.js';
import type { ToolSource } from '../../access/tool-views.js';
import type { Verdict } from '../../audit/write/line.js';
import { type Denial, Denied } from '../../http/refusal.js';
import type { RunningRequests } from '../../http/running-requests.js';
import { passes } from '../../policy/decision.js';
import type { Verdicts } from '../../policy/evaluate.js';
import type { Known, WithSession } from './request.js';
import { RunningCall } from './running-call.js';

/** It is allowed, or needs only an approval, with one verdict for each object that it uses. */
export interface Decided extends WithSession {
  readonly verdicts: Verdicts;
  readonly call: RunningCall;
}

export interface DecideParts {
  readonly authorizer: Authorizer;
  readonly running: RunningRequests<RunningCall>;
  readonly toolsOf: (request: WithSession) => ToolSource;
  readonly denialOf: (request: Known, verdict: Verdict) => Denial;
}

export interface HoldParts extends DecideParts {
  readonly serverName: string;
  /** Whether the answer to a call can come as an event stream in its own response. */
  readonly answersInResponse: boolean;
}

/** Throws Denied. It is a promise only where the store or the upstream must be asked. */
export function decideRequest(request: WithSession, parts: DecideParts): Decided | Promise<Decided> {
  const { exchange, identity, body, envelope, message, session } = request;
  if (session.denial) throw new Denied(session.denial);
  // Before the decision, so that a revocation that arrives while it waits for the store or the audit is not missed.
  const call = new RunningCall(request);
  parts.running.add(call);
  const conclude = (verdicts: Verdicts): Decided => {
    const [verdict] = verdicts;
    // Only a known caller who waits for an answer can be told of an approval.
    const mayBeHeld = verdict.decision.reason === 'approval' && message?.isRequest && identity.auth !== 'anonymous';
    if (!passes(verdict.decision) && !mayBeHeld) throw new Denied(parts.denialOf(request, verdict), { verdict });
    return { exchange, identity, body, envelope, message, session, verdicts, call };
  };
  const verdicts = parts.authorizer.verdicts(identity, message, () => parts.toolsOf(request), session.upstreamId);
  return verdicts instanceof Promise ? verdicts.then(conclude) : conclude(verdicts);
}
