import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Actor, ChangeAudit } from '../../src/audit/write/change-audit.js';
import { openAudit } from '../../src/audit/write/open.js';
import { bundlePolicyFile, loadPolicyFile } from '../../src/config/policy/policy-file.js';
import { originOf } from '../../src/config/policy/policy-origin.js';
import { watchFiles } from '../../src/config/read/watch.js';
import { auditSchema } from '../../src/config/schema/audit.js';
import type { StoreConfig } from '../../src/config/schema/store.js';
import { AclRepository } from '../../src/sharing/acl/repository.js';
import { StoreAclSource } from '../../src/sharing/acl/store-source.js';
import { People } from '../../src/sharing/people.js';
import { PolicyHistory } from '../../src/sharing/policies/history.js';
import { RevocationList } from '../../src/sharing/revocations/list.js';
import { openStore } from '../../src/store/open.js';
import { createLog } from '../../src/telemetry/log.js';
import { PEOPLE } from './people.js';

const FIRST_POLICY = fileURLToPath(new URL('./first-policy.yaml', import.meta.url));
const SERVER = { resourceType: 'mcpServer', resourceId: 'everything' };
const AGENT = { resourceType: 'agent', resourceId: 'word-counter' };
const [VIEWER, EDITOR, MANAGER, OWNER] = [1, 3, 7, 15];

/** What is shared, with whom, as what, and by whom. */
const GRANTS = [
  [SERVER, 'user', 'alice', OWNER, 'alice'],
  [SERVER, 'user', 'bob', VIEWER, 'alice'],
  [SERVER, 'user', 'carol', MANAGER, 'alice'],
  [SERVER, 'user', 'dmitri', EDITOR, 'alice'],
  [SERVER, 'user', 'erin', VIEWER, 'alice'],
  [SERVER, 'group', 'ops', EDITOR, 'alice'],
  [AGENT, 'user', 'carol', OWNER, 'alice'],
  [AGENT, 'user', 'alice', OWNER, 'carol'],
  [AGENT, 'user', 'bob', VIEWER, 'carol'],
] as const;

const by = (user: string): Actor => ({ user, auth: 'cli' });

/** Fills an empty store. Returns a function that goes on to push `policyFile` whenever it is saved. */
export async function fillStore(
  path: string,
  policyFile: string,
): Promise<(onError: (error: unknown) => void) => void> {
  const log = createLog('error');
  const store = await openStore({ path } as StoreConfig, log, 'command');
  const audit = new ChangeAudit(await openAudit(auditSchema.parse({ file: join(path, 'audit.jsonl') }), log));

  const people = new People(store);
  for (const { id, name, email } of PEOPLE) await people.record({ id, name, email });
  const acl = new AclRepository(new StoreAclSource(store), audit);
  for (const [resource, principalType, principalId, bits, granter] of GRANTS) {
    await acl.grant(by(granter), resource, { principalType, principalId }, bits);
  }
  await new RevocationList(store, audit).revoke(by('alice'), 'user:mallory', { note: 'Left the company' });

  const history = new PolicyHistory(store, audit);
  let sources: string[] = [];
  const push = async (file: string): Promise<void> => {
    sources = [file, ...(originOf(loadPolicyFile(file))?.includedFiles.values() ?? [])];
    await history.push(by('alice'), SERVER.resourceId, bundlePolicyFile(file));
  };
  await push(FIRST_POLICY);
  await push(policyFile);
  return (onError) => {
    watchFiles(
      () => sources,
      () => push(policyFile).catch(onError),
    );
  };
}
