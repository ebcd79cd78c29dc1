import type { Place } from './place.js';

/** The answer of GET /admin/me. */
export interface Me {
  readonly id: string;
  readonly name?: string;
  readonly email?: string;
  readonly groups: readonly string[];
  readonly groupsUnknown: boolean;
  readonly scopes: readonly string[];
  readonly admin: boolean;
  readonly auth: string;
  readonly connectsApps?: true;
}

export interface PageProps {
  readonly me: Me;
  readonly query: Place['query'];
}
