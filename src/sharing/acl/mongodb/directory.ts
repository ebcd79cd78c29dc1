import { ObjectId } from 'mongodb';
import { StoreUnavailable } from '../../../store/store.js';
import { bitsSchema } from '../entry.js';
import type { SourceRole } from '../source.js';
import { type Database, GROUPS, QUICK_MS, USERS } from './database.js';
import { idText, isObjectId } from './documents.js';

const MAX_GROUPS = 5000;
const MAX_ROLES = 1000;
const roleBits = bitsSchema(1);

export interface StoredRole extends SourceRole {
  readonly id: ObjectId;
}

/** A group lists its members by their id at the identity provider or, for a user who has none, by their own id. */
export function groupsOf(database: Database, userId: string): Promise<string[]> {
  if (!isObjectId(userId)) return Promise.resolve([]);
  const { db } = database;
  return database.ask(QUICK_MS, async (limit) => {
    const _id = ObjectId.createFromHexString(userId);
    const user = await db.collection(USERS).findOne({ _id }, { ...limit, projection: { idOnTheSource: 1 } });
    const member: unknown = user && (user.idOnTheSource || userId);
    if (typeof member !== 'string') return [];
    const options = { ...limit, projection: { _id: 1 }, limit: MAX_GROUPS + 1 };
    const groups = await db.collection(GROUPS).find({ memberIds: member }, options).toArray();
    if (groups.length > MAX_GROUPS) throw new StoreUnavailable(`MongoDB has this user in over ${MAX_GROUPS} groups`);
    return groups.flatMap((group) => idText(group._id) ?? []);
  });
}

/** The roles of `accessroles`, and the names of those that Postern cannot use. */
export async function readRoles(database: Database): Promise<{ roles: StoredRole[]; unusable: string[] }> {
  const documents = await database.ask(QUICK_MS, (limit) =>
    database.db
      .collection('accessroles')
      .find({}, { ...limit, sort: { _id: 1 }, limit: MAX_ROLES })
      .toArray(),
  );
  const roles: StoredRole[] = [];
  const unusable: string[] = [];
  for (const { _id: id, accessRoleId: name, resourceType, permBits } of documents) {
    const bits = roleBits.safeParse(permBits).data;
    if (bits && id instanceof ObjectId && typeof name === 'string' && typeof resourceType === 'string') {
      roles.push({ id, name, resourceType, bits });
    } else unusable.push(String(name ?? id));
  }
  return { roles, unusable };
}
