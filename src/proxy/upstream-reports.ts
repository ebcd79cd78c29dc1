import type { ProtectedResource } from '../http/protected-resource.js';
import { AuthFailure } from '../identity/authenticator.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { Throttle } from '../telemetry/throttle.js';
import type { RelayParts } from './reply/relay.js';

export type UpstreamReports = Pick<RelayParts, 'expired' | 'onStreams' | 'onFault'>;

/** How the relays of one server or route report streams, faults and expired credentials. `server` is its metric label. */
export function upstreamReports(
  server: string,
  resource: ProtectedResource,
  metrics: Metrics,
  log: Log,
): UpstreamReports {
  const throttle = new Throttle();
  return {
    expired: resource.refuseCredential(new AuthFailure('invalid', 'The credential has expired')),
    onStreams: (change) => metrics.openStreams.inc({ server }, change),
    onFault: ({ requestId }, cause, message, fields) => {
      metrics.upstreamErrors.inc({ server, cause });
      if (throttle.admits(message)) log.warn({ requestId, ...fields }, message);
    },
  };
}
