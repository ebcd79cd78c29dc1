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
    try {
      await run(new AclRepository(new StoreAclSource(session.store), session.audit), session);
    } catch (error) {
      throw error instanceof OwnerRequired ? new Declined(`${error.message}, or add --force`) : error;
    }
  });
}
