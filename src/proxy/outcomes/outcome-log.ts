import { AUDIT_VERSION, type AuditedRequest, json, timestamp } from '../../audit/write/line.js';
import type { AuditLog } from '../../audit/write/log.js';
import { Tally } from '../../telemetry/fast-counter.js';
import type { DecisionLabels, Metrics } from '../../telemetry/metrics.js';
import type { OnEnd } from './open-calls.js';

const LABELS = ['server', 'type', 'name', 'outcome'];
/** Lines are gathered, so that they do not each cost the audit a write of their own. */
const GATHER_MS = 20;
const MAX_GATHERED = 64;

/** The call that an outcome is about. */
export interface AuditedCall extends Pick<AuditedRequest, 'requestId' | 'identity' | 'method' | 'traceId'> {
  readonly name: string | undefined;
}

/** Audits and counts how calls ended. The call has run by then, so nothing waits for its line. */
export class OutcomeLog {
  readonly #audit: AuditLog;
  readonly #calls: Tally;
  readonly #seconds: Tally;
  readonly #gathered: string[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(audit: AuditLog, { registry }: Metrics) {
    this.#audit = audit;
    this.#calls = new Tally(registry, 'postern_calls_total', 'Forwarded calls, reads and prompts that ended.', LABELS);
    this.#seconds = new Tally(registry, 'postern_call_seconds_total', 'The time that those calls took.', LABELS);
  }

  listenerFor(call: AuditedCall, { server, type, name }: DecisionLabels): OnEnd {
    return ({ outcome, code, cause }, ms, bytes) => {
      const detail = (code === undefined ? '' : `,"code":${code}`) + (cause === undefined ? '' : `,"cause":"${cause}"`);
      // A server's name is checked in the config, and the method and the type are Postern's own words.
      this.#gather(
        `{"v":${AUDIT_VERSION},"time":"${timestamp()}","event":"outcome","requestId":"${call.requestId}",` +
          `"server":"${server}","user":${json(call.identity?.id)},"method":"${call.method}","type":"${type}",` +
          `"name":${json(call.name)},"traceId":${json(call.traceId)},` +
          `"outcome":"${outcome}","ms":${Math.round(ms * 10) / 10},"bytes":${bytes}${detail}}\n`,
      );
      const labels = [server, type, name, outcome];
      this.#calls.increment(labels);
      this.#seconds.increment(labels, ms / 1000);
    };
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const line of this.#gathered.splice(0)) this.#audit.recordLater(line);
  }

  #gather(line: string): void {
    if (this.#gathered.push(line) >= MAX_GATHERED) this.flush();
    else this.#timer ??= setTimeout(() => this.flush(), GATHER_MS).unref();
  }
}
