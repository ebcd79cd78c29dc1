import type { Admitted } from '../../http/admission.js';
import type { Exchange } from '../../http/exchange.js';
import type { Decided } from './decide.js';
import type { Recorded } from './record.js';
import type { Known, Parsed, WithSession } from './request.js';

/** Each stage takes what the one before returned. It passes the request on, or throws to refuse it. */
export interface Stages {
  /** Capacity, origin and credential. Undefined: a CORS preflight, which has been answered. http/admission.ts */
  admit(exchange: Exchange): Promise<Admitted | undefined>;
  /** Reads the body as exactly one JSON-RPC message. parse.ts */
  parse(request: Admitted): Parsed | Promise<Parsed>;
  /** Finds the caller's own session. transport.ts */
  joinSession(request: Parsed): WithSession;
  /** Revocations, the policy and rate limits. decide.ts, access/authorizer.ts */
  decide(request: WithSession): Decided | Promise<Decided>;
  /** Waits for a person, if the policy wants the call approved, and then decides again. hold.ts */
  hold(request: Decided): Decided | Promise<Decided>;
  /** Writes the audit lines. Undefined: the request has been answered meanwhile. record.ts */
  record(request: Decided): Promise<Recorded | undefined>;
  /** Sends it upstream. The reply comes back through ../reply/relay.ts, which filters it. forwarder.ts */
  forward(request: Recorded): void | Promise<void>;
  /** Audits the refusal for whatever a stage threw, and answers the client. record.ts */
  refuse(request: Known, error: unknown): Promise<void>;
}

/** The whole way of a request to an MCP server. */
export async function handleRequest(exchange: Exchange, stages: Stages): Promise<void> {
  let known: Known = { exchange };
  try {
    const admitted = await stages.admit(exchange);
    if (admitted === undefined) return;
    known = admitted;
    const parsed = await stages.parse(admitted);
    known = parsed;
    const inSession = stages.joinSession(parsed);
    known = inSession;
    const decided = await stages.decide(inSession);
    const released = stages.hold(decided);
    const recorded = await stages.record(released instanceof Promise ? await released : released);
    if (recorded) await stages.forward(recorded);
  } catch (error) {
    await stages.refuse(known, error);
  }
}
