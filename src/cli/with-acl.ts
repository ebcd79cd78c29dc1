import { ReadOnlyAcl } from '../sharing/acl/errors.js';
import { openExternalAcl } from '../sharing/acl/open.js';
import { AclRepository, OwnerRequired } from '../sharing/acl/repository.js';
import { StoreAclSource } from '../sharing/acl/store-source.js';
import { Declined } from './declined.js';
import { type StoreCommandOptions, type StoreSession, withStore } from './with-store.js';

/** Runs a command against the ACL entries, wherever the config keeps them. */
export function withAcl(
  options: StoreCommandOptions,
  run: (acl: AclRepository, session: StoreSession) => Promise<void>,
): Promise<void> {
  return withStore(options, async (session) => {
    const { createLog } = await import('../telemetry/log.js');
    const external = await openExternalAcl(session.config.acl, createLog('warn'));
    try {
      await run(new AclRepository(external ?? new StoreAclSource(session.store), session.audit), session);
    } catch (error) {
      if (error instanceof ReadOnlyAcl) throw new Declined(error.message);
      throw error instanceof OwnerRequired ? new Declined(`${error.message}, or add --force`) : error;
    } finally {
      await external?.close();
    }
  });
}
