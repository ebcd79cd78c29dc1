import type { Store } from '../../store/store.js';
import { splitSubject } from '../revocations/subject.js';
import { accountId, accountRows, grantIdsOf, grantRows } from './records.js';

/** Deletes the grants of a revoked user, client or token, so that lifting the revocation does not bring them back. */
export async function removeGrantsOf(store: Store, subject: string): Promise<void> {
  const [kind, id] = splitSubject(subject);
  const grants = grantRows(store);
  if (kind === 'token') {
    if (await grants.get(id)) await grants.remove(id);
    return;
  }
  for await (const [grantId, grant] of grants.scan(kind === 'user' ? grantIdsOf(id) : '')) {
    if (grant[kind] === id) await grants.remove(grantId);
  }
  if (kind === 'client') return;
  const accounts = accountRows(store);
  for await (const [account] of accounts.scan(accountId(id, ''))) await accounts.remove(account);
}
