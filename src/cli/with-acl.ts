import { loadSettings } from '../config/load.js';
import { ReadOnlyAcl } from '../sharing/acl/errors.js';
import { openExternalAcl } from '../sharing/acl/open.js';
import { AclRepository, OwnerRequired } from '../sharing/acl/repository.js';
import type { AclSource } from '../sharing/acl/source.js';
import { StoreAclSource } from '../sharing/acl/store-source.js';
import { Declined } from './declined.js';
import { configPath } from './options.js';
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

/** For a command that only reads entries. Where they live in MongoDB, it opens no store. */
export async function readAcl(
  options: StoreCommandOptions,
  run: (acl: Pick<AclSource, 'entries'>) => Promise<void>,
): Promise<void> {
  const { acl } = loadSettings(configPath(options.config), process.env);
  const { createLog } = await import('../telemetry/log.js');
  const external = await openExternalAcl(acl, createLog('warn'));
  if (external === undefined) return withAcl(options, run);
  try {
    await run(external);
  } finally {
    await external.close();
  }
}
