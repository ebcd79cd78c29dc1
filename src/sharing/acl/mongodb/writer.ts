import { hash } from 'node:crypto';
import { type AnyBulkWriteOperation, type ClientSession, type Document, MongoError } from 'mongodb';
import { ALL_BITS } from '../../../policy/permissions.js';
import { type AclResource, roleSuffix } from '../entry.js';
import { resourceKey } from '../keys.js';
import { isOwner, type Step } from '../plan.js';
import { principalName } from '../principals.js';
import { type Database, SLOW_MS } from './database.js';
import { readRoles, type StoredRole } from './directory.js';
import { fieldsOf, firstFieldsOf, keyOf } from './documents.js';
import { forAnyOf, onResource, revisionOf } from './queries.js';

/** Postern's own collection, of at most 256 small documents. */
const LOCKS = 'posternlocks';
const TOUCH = 'posternTouched';

export interface ResourceChange {
  readonly resource: AclResource;
  /** Absent for an import, which replaces whatever is there. */
  readonly revision?: string;
  readonly steps: readonly Step[];
}

/** Makes all the changes in one transaction. False: a revision has moved on, or another writer came between. */
export async function commitChanges(database: Database, changes: readonly ResourceChange[]): Promise<boolean> {
  const { roles } = await readRoles(database);
  const deadline = Date.now() + SLOW_MS;
  return database.ask(SLOW_MS, async () => {
    const session = database.client.startSession();
    try {
      session.startTransaction({ readConcern: { level: 'snapshot' }, writeConcern: { w: 'majority' } });
      for (const change of changes) if (!(await write(database, session, change, roles))) return false;
      // The caller has been told of a failure by now, so the change must not be made behind their back.
      if (Date.now() >= deadline) return false;
      await session.commitTransaction();
      return true;
    } catch (error) {
      if (error instanceof MongoError && error.hasErrorLabel('TransientTransactionError')) return false;
      throw error;
    } finally {
      // This aborts a transaction that was not committed.
      await session.endSession();
    }
  });
}

async function write(
  { db, entries }: Database,
  session: ClientSession,
  { resource, revision, steps }: ResourceChange,
  roles: readonly StoredRole[],
): Promise<boolean> {
  // Transactions conflict only over documents that both write, so all of Postern's on one resource write this one.
  const lock = hash('sha256', resourceKey(resource.resourceType, resource.resourceId), 'hex').slice(0, 2);
  const locks = db.collection<{ _id: string; v: number; changes: number }>(LOCKS);
  await locks.updateOne({ _id: lock }, { $set: { v: 1 }, $inc: { changes: 1 } }, { session, upsert: true });
  if (revision !== undefined && revision !== (await revisionOf(entries, resource, { session }))) return false;

  const here = onResource(resource);
  const existing = new Map<string, Document[]>(steps.map(({ principal }) => [principal, []]));
  for await (const document of entries.find({ ...here, ...forAnyOf([...existing.keys()]) }, { session })) {
    const key = keyOf(document);
    if (typeof key !== 'string' && key.resourceId === resource.resourceId)
      existing.get(principalName(key))?.push(document);
  }
  // LibreChat finds an entry only within its tenant, which is that of the resource's other entries.
  const tenantId: unknown = (await entries.findOne(here, { session }))?.tenantId;
  const ofType = roles.filter(({ resourceType }) => resourceType === resource.resourceType);
  const operations = steps.flatMap((step) => operationsOf(step, existing.get(step.principal) ?? [], ofType, tenantId));
  if (operations.length > 0) await entries.bulkWrite(operations, { session });

  if (steps.some(({ before }) => isOwner(before))) {
    // Writing to an owner who stays makes this transaction conflict with another program's removal of that owner.
    const owner = { ...here, permBits: ALL_BITS, principalType: { $ne: 'role' }, expiredAt: null, expiresAt: null };
    const stays = await entries.findOneAndUpdate(owner, { $set: { [TOUCH]: true } }, { session });
    if (stays) await entries.updateOne({ _id: stays._id }, { $unset: { [TOUCH]: '' } }, { session });
  }
  return true;
}

function operationsOf(
  { after }: Step,
  documents: readonly Document[],
  roles: readonly StoredRole[],
  tenantId: unknown,
): AnyBulkWriteOperation[] {
  const removals = documents.slice(after ? 1 : 0).map(({ _id }) => ({ deleteOne: { filter: { _id: { $eq: _id } } } }));
  if (after === undefined) return removals;
  const matching = roles.filter(({ bits }) => bits === after.permBits);
  const named = matching.find(
    ({ id, name }) => id.toHexString() === after.roleId || roleSuffix(name) === roleSuffix(after.roleId ?? ''),
  );
  const fields = fieldsOf(after, (named ?? matching[0])?.id);
  const [kept] = documents;
  if (kept === undefined) return [{ insertOne: { document: { ...fields, ...firstFieldsOf(after), tenantId } } }];
  const absent = Object.keys(fields).filter((field) => fields[field] === undefined && kept[field] != null);
  const update = { $set: fields, $unset: Object.fromEntries(absent.map((field) => [field, ''])) };
  return [{ updateOne: { filter: { _id: { $eq: kept._id } }, update } }, ...removals];
}
