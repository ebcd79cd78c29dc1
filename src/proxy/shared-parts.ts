import type { AuditLog } from '../audit/write/log.js';
import type { Config } from '../config/config.js';
import type { OpenExchanges } from '../http/open-exchanges.js';
import type { BrowserAccess } from '../http/origin-check.js';
import type { Identities } from '../identity/identities.js';
import type { Secret } from '../identity/secret.js';
import type { Fleet } from '../sharing/fleet.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Observers } from './outcomes/observer.js';

/** What all of a process's servers and routes share. */
export interface SharedParts {
  readonly config: Config;
  readonly baseUrl: string;
  readonly secret: Secret;
  readonly fleet: Fleet | undefined;
  readonly identities: Identities;
  readonly browsers: BrowserAccess;
  readonly open: OpenExchanges;
  readonly audit: AuditLog;
  readonly metrics: Metrics;
  /** Only with `audit.outcomes` or `tracing`. */
  readonly observers?: Observers | undefined;
  readonly log: Log;
}
