import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import { type Document, ObjectId } from 'mongodb';
import { principalName } from '../principals.js';
import type { AclChange } from '../source.js';
import { ENTRIES, GROUPS } from './database.js';
import { KEY_FIELDS, keyOf } from './documents.js';

const MAX_LOCATED = 20_000;
export const ANYTHING: AclChange = {};

/** Keeps the events of these collections, and of each only what `ChangeEvents` reads. Users' fields stay on the server. */
export function eventPipeline(collections: readonly string[]): Document[] {
  const list = (field: string): Document => ({ $ifNull: [`$updateDescription.${field}`, []] });
  const updated = { $objectToArray: { $ifNull: ['$updateDescription.updatedFields', {}] } };
  const ours = { $in: collections };
  return [
    {
      $match: {
        $or: [{ 'ns.coll': ours }, { 'to.coll': ours }, { operationType: { $in: ['dropDatabase', 'invalidate'] } }],
      },
    },
    {
      $project: {
        operationType: 1,
        ns: 1,
        documentKey: 1,
        ...Object.fromEntries(KEY_FIELDS.map((field) => [`fullDocument.${field}`, 1])),
        fields: {
          $concatArrays: [
            { $map: { input: updated, in: '$$this.k' } },
            list('removedFields'),
            list('truncatedArrays.field'),
          ],
        },
      },
    },
  ];
}

function locationOf(document: Document): AclChange | undefined {
  const key = keyOf(document);
  if (typeof key === 'string') return undefined;
  return { resource: { type: key.resourceType, id: key.resourceId }, principals: [principalName(key)] };
}

/** Works out whose bits an event of the change stream may have changed. */
export class ChangeEvents {
  /** The event of a deletion names only the document's id, so this says where documents were seen. */
  readonly #located = new LRUCache<string, AclChange>({ max: MAX_LOCATED });

  saw(document: Document): void {
    const location = locationOf(document);
    if (location === undefined || !(document._id instanceof ObjectId)) return;
    const id = document._id.toHexString();
    const earlier = this.#located.get(id);
    this.#located.set(id, earlier === undefined || isDeepStrictEqual(earlier, location) ? location : ANYTHING);
  }

  changesOf({ operationType, ns, documentKey, fullDocument, fields = [] }: Document): AclChange[] {
    const touches = (...names: string[]): boolean =>
      (fields as string[]).some((field) => names.includes(field.split('.')[0] ?? ''));
    if (ns?.coll !== ENTRIES) {
      return operationType !== 'update' || touches(ns.coll === GROUPS ? 'memberIds' : 'idOnTheSource')
        ? [ANYTHING]
        : [];
    }
    const id: unknown = documentKey?._id;
    const before = (id instanceof ObjectId && this.#located.get(id.toHexString())) || ANYTHING;
    if (fullDocument) this.saw({ ...fullDocument, _id: id });
    const location = fullDocument && locationOf(fullDocument);
    const after = location ? [location] : [];
    if (operationType === 'insert') return after;
    if (operationType !== 'update') return [before, ...after];
    if (touches(...KEY_FIELDS)) return [ANYTHING];
    if (!touches('permBits', 'expiredAt', 'expiresAt')) return [];
    return location ? after : [before];
  }
}
