import type { ClientSession, Collection, Document } from 'mongodb';
import type { AclResource } from '../entry.js';
import { parsePrincipalName } from '../principals.js';
import { isObjectId, storedId } from './documents.js';

// Ids from callers stand only as values in filters, never in an expression, where `$name` would read a field.

/** Another program may have stored an id as an ObjectId or as its text. */
function formsOf(id: string | null | undefined): unknown[] {
  if (id == null) return [null];
  return isObjectId(id) ? [storedId(id), id] : [id];
}

export function onResource({ resourceType, resourceId }: AclResource): Document {
  return { resourceId: { $in: formsOf(resourceId) }, resourceType };
}

/**
 * One range for each id in any of LibreChat's compound indexes. It also finds a user who has the id of one of the
 * groups, so check the results.
 */
export function forAnyOf(principals: readonly string[]): Document {
  const parsed = principals.map(parsePrincipalName);
  return {
    principalType: { $in: [...new Set(parsed.map(({ principalType }) => principalType))] },
    principalId: { $in: parsed.flatMap(({ principalId }) => formsOf(principalId)) },
  };
}

export function forExactly(principals: readonly string[], resourceType: string | undefined): Document {
  const byType = ['user', 'group', 'public'].map((type) =>
    principals.filter((name) => parsePrincipalName(name).principalType === type),
  );
  return { $or: byType.flatMap((names) => (names.length > 0 ? { ...forAnyOf(names), resourceType } : [])) };
}

const asText = (field: string): Document => ({ $convert: { input: field, to: 'string', onError: '', onNull: '' } });

/** Gives `{_id, documents}` for each pair of values of two fields, in order. `_id` is what `after` takes. */
export function grouped(filter: Document, [first, second]: [string, string], after?: string): Document[] {
  return [
    { $match: filter },
    {
      $group: {
        _id: { $concat: [asText(`$${first}`), '\u0001', asText(`$${second}`)] },
        documents: { $push: '$$ROOT' },
      },
    },
    ...(after ? [{ $match: { _id: { $gt: after } } }] : []),
    { $sort: { _id: 1 } },
  ];
}

/** Other programs keep no revision for Postern, so it is a checksum of the documents, made by the server. */
export async function revisionOf(
  entries: Collection,
  resource: AclResource,
  options: { session?: ClientSession; maxTimeMS?: number },
): Promise<string> {
  const checksum = { $sum: { $mod: [{ $toHashedIndexKey: '$$ROOT' }, { $toLong: 2 ** 40 }] } };
  const pipeline = [{ $match: onResource(resource) }, { $group: { _id: null, count: { $sum: 1 }, checksum } }];
  const [total] = await entries.aggregate(pipeline, options).toArray();
  return total === undefined ? '0' : `${total.count}.${total.checksum}`;
}
