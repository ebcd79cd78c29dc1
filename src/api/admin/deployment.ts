import type { GuardedServer } from '../../proxy/guarded-server.js';
import type { SharedParts } from '../../proxy/shared-parts.js';
import type { Fleet } from '../../sharing/fleet.js';

/** The running parts, for the routes that report on them. */
export interface Deployment extends SharedParts {
  readonly fleet: Fleet;
  readonly servers: readonly GuardedServer[];
}
