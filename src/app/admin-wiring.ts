import { ADMIN_PATHS, createAdminApp } from '../api/admin/app.js';
import { createAdminGate } from '../api/admin/authenticate.js';
import { consoleFiles } from '../api/admin/console-files.js';
import { ChangeAudit } from '../audit/write/change-audit.js';
import type { Route } from '../http/handler.js';
import type { Identity } from '../policy/identity.js';
import type { GuardedServer } from '../proxy/guarded-server.js';
import type { SharedParts } from '../proxy/shared-parts.js';
import { AclRepository } from '../sharing/acl/repository.js';
import { Approvals } from '../sharing/approvals/approvals.js';
import type { Fleet } from '../sharing/fleet.js';
import { People } from '../sharing/people.js';
import { RevocationList } from '../sharing/revocations/list.js';
import { TreeRepository } from '../sharing/trees/repository.js';
import { recordUnparsed } from './record-unrouted.js';

/** The sharing API behind its gate, by the first segment of its paths. It takes a token meant for any of the servers. */
export function sharingRoutes(
  shared: SharedParts,
  fleet: Fleet,
  servers: readonly GuardedServer[],
  admins: ReadonlySet<string>,
): [string, Route][] {
  const { baseUrl, identities, open, browsers, audit, metrics, log } = shared;
  const changes = new ChangeAudit(audit);
  fleet.approvals = new Approvals({ ...shared, fleet });
  const app = createAdminApp({
    deployment: { ...shared, fleet, servers },
    acl: new AclRepository(fleet.aclSource, changes),
    revocations: new RevocationList(fleet.store, changes),
    people: new People(fleet.store),
    trees: {
      policies: () => new Map(servers.map(({ config, policy }) => [config.name, policy.current])),
      repository: new TreeRepository(fleet.store, changes),
      known: fleet.trees,
    },
    isAdmin: ({ id, groups }: Identity) =>
      admins.has(`user:${id}`) || groups.some((group) => admins.has(`group:${group}`)),
    resourceTypes: () => servers.flatMap(({ policy }) => [...policy.current.aclTypes]),
    log,
  });
  const resources = servers.map(({ resource }) => resource);
  const gate = createAdminGate({
    app,
    open,
    browsers,
    fleet,
    authenticator: identities.forResource(baseUrl, ...resources.map(({ url }) => url)),
    resource: resources[0] as GuardedServer['resource'],
    log,
    onRefused: recordUnparsed(audit, metrics),
  });
  return [...ADMIN_PATHS.map((path): [string, Route] => [path, gate]), ['/console', consoleFiles()]];
}
