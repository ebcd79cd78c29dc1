import { AuditFormatter } from '../audit/write/line.js';
import type { AuditLog } from '../audit/write/log.js';
import type { OnUnparsed } from '../http/handler.js';
import type { Metrics } from '../telemetry/metrics.js';

/** Records refused requests that named no server: those that failed as HTTP, and those to the sharing API. */
export function recordUnparsed(audit: AuditLog, metrics: Metrics): OnUnparsed {
  const formatter = new AuditFormatter();
  return ({ reason }, request) => {
    const decision = { decision: 'deny', reason } as const;
    audit.recordLater(formatter.format(request, { decision }));
    metrics.countDecision({ server: '', method: '', type: '', name: '' }, decision);
  };
}
