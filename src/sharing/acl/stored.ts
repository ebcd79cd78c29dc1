import { randomUUID } from 'node:crypto';
import { type Cell, type Change, StoreUnavailable } from '../../store/store.js';
import type { AclEntry } from './entry.js';
import { entryKey, indexKey } from './keys.js';
import type { AclChange } from './source.js';

const VERSION = 1;
/** Only for entries that expire: an older Postern must refuse them, and not take them to last. */
const EXPIRING_VERSION = 2;
const MAX_ANNOUNCED_PRINCIPALS = 1000;

/** The store holds an entry that this version of Postern cannot read. */
export class UnreadableAcl extends StoreUnavailable {}

function encode(fields: { revision: string } | Pick<AclEntry, 'permBits' | 'expiresAt'>): string {
  return JSON.stringify({ v: 'expiresAt' in fields && fields.expiresAt ? EXPIRING_VERSION : VERSION, ...fields });
}

function decode(text: string, needed: 'permBits' | 'revision'): unknown {
  let stored: Record<string, unknown>;
  try {
    stored = { ...JSON.parse(text) };
  } catch {
    throw new UnreadableAcl('A stored ACL value is not JSON');
  }
  const { v, ...fields } = stored;
  if (typeof v === 'number' && v > EXPIRING_VERSION) {
    throw new UnreadableAcl(`A stored ACL value has format version ${v}; this Postern reads up to ${EXPIRING_VERSION}`);
  }
  const sound = needed === 'permBits' ? Number.isInteger(fields.permBits) : typeof fields.revision === 'string';
  const known = v === VERSION || (v === EXPIRING_VERSION && !Number.isNaN(Date.parse(String(fields.expiresAt))));
  if (!known || !sound) throw new UnreadableAcl(`A stored ACL value lacks its version or its ${needed}`);
  return fields;
}

/** A row of the index has only `permBits` and `expiresAt`. */
export function decodeEntry(text: string): AclEntry {
  return decode(text, 'permBits') as AclEntry;
}

export function decodeRevision(text: string | undefined): string {
  return text === undefined ? '0' : (decode(text, 'revision') as { revision: string }).revision;
}

/** Random, so that no revision comes back after a restore or an import. */
export function newRevision(): string {
  return encode({ revision: randomUUID() });
}

/** What to write to set an entry, or to remove it. */
export function entryCells(resource: string, principal: string, entry: AclEntry | undefined): [Cell, Cell] {
  return [
    { table: 'acl', key: entryKey(resource, principal), value: entry && encode(entry) },
    {
      table: 'aclByPrincipal',
      key: indexKey(resource, principal),
      value: entry && encode({ permBits: entry.permBits, expiresAt: entry.expiresAt }),
    },
  ];
}

export function announcement({ resource, principals }: AclChange): Change {
  const few = principals !== undefined && principals.length <= MAX_ANNOUNCED_PRINCIPALS;
  return { topic: 'acl', details: { v: VERSION, resource, principals: few ? principals : undefined } };
}

/** Details that cannot be read mean that anything may have changed. */
export function readAnnouncement(details: unknown): AclChange {
  const { v, resource, principals } = (details ?? {}) as AclChange & { v?: unknown };
  if (v !== VERSION || typeof resource?.type !== 'string' || typeof resource.id !== 'string') return {};
  return Array.isArray(principals) ? { resource, principals } : { resource };
}
