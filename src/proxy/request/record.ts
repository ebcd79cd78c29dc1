import type { Verdict } from '../../audit/write/line.js';
import type { Denied } from '../../http/refusal.js';
import type { Decision } from '../../policy/decision.js';
import type { Recorder } from '../recorder.js';
import type { Decided } from './decide.js';
import { type Known, sendRefusal } from './request.js';

/** Its verdicts are in the audit. Only such a request can be forwarded. */
export interface Recorded extends Decided {
  readonly isRecorded: true;
}

/** Undefined: its caller was evicted meanwhile, or its verdicts could not be written and it has been refused. */
export async function recordAllowed(request: Decided, recorder: Recorder<Known>): Promise<Recorded | undefined> {
  const { exchange, identity, body, envelope, message, session, verdicts, call } = request;
  if (exchange.res.writableEnded) return undefined;
  const failure = await recorder.record(request, verdicts);
  if (failure) sendRefusal(request, failure);
  if (failure || exchange.isOver) return undefined;
  return { exchange, identity, body, envelope, message, session, verdicts, call, isRecorded: true };
}

/** Audits a denial, and then answers with it. */
export async function recordDenied(
  known: Known,
  { denial, findings }: Denied,
  recorder: Recorder<Known>,
): Promise<void> {
  if (known.exchange.res.writableEnded) return;
  const request = { ...known, ...findings };
  const verdict =
    findings.verdict ?? verdictOn(request, { decision: 'deny', reason: denial.reason, message: denial.message });
  sendRefusal(request, (await recorder.record(request, [verdict])) ?? denial);
}

/** A decision on the whole request, under the name of the first object that it uses. */
export function verdictOn({ message }: Known, decision: Decision): Verdict {
  const subject = message?.subjects[0];
  return { decision, type: subject?.type, name: subject?.name };
}
