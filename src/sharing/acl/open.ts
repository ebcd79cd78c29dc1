import type { AclConfig } from '../../config/schema/acl.js';
import type { Log } from '../../telemetry/log.js';
import type { ExternalAclSource } from './source.js';

/** Undefined where entries live in the store. The driver is loaded only otherwise, and connects on first use. */
export async function openExternalAcl(config: AclConfig | undefined, log: Log): Promise<ExternalAclSource | undefined> {
  return config && new (await import('./mongodb/source.js')).MongoAclSource(config, log);
}
