import type { OAuthConfig } from '../../config/schema/oauth.js';
import type { SharedParts } from '../../proxy/shared-parts.js';
import type { Fleet } from '../../sharing/fleet.js';
import type { Grants } from '../../sharing/grants/grants.js';
import type { Accounts } from './accounts.js';
import type { Clients } from './clients.js';
import type { Resources } from './resources.js';

/** What the pieces of the authorization server share. */
export interface OAuthParts extends SharedParts {
  readonly fleet: Fleet;
  readonly settings: OAuthConfig;
  readonly grants: Grants;
  readonly accounts: Accounts;
  readonly clients: Clients;
  readonly resources: Resources;
}
