import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import { digest } from '../../store/backend.js';
import { type Cell, type Store, StoreUnavailable } from '../../store/store.js';
import { RevisionMismatch } from '../acl/errors.js';
import { untilCommitted } from '../stored-record.js';
import { type Address, EDIT, type Edit, editKey, TABLE, TOTALS, TOTALS_PREFIX, treeKey } from './records.js';

const MIB = 1024 * 1024;
const MAX_EDIT_BYTES = 64 * 1024;
/** Every replica holds all edits in memory. */
const BOUNDS = [
  { of: 'A tree', edits: 10_000, bytes: 4 * MIB },
  { of: 'The store', edits: 200_000, bytes: 64 * MIB },
] as const;

export class EditTooLarge extends Error {}
export class TooManyEdits extends Error {}

export type Setting = Pick<Edit, 'node' | 'friends'>;

/** An address, with what the policy says there: a revision covers both. */
export interface Spot {
  readonly address: Address;
  readonly inPolicy: unknown;
}

export interface Terms {
  /** What `If-Match` accepts; undefined for any. */
  readonly revisions: readonly string[] | undefined;
  /** Whether nothing needs writing, given what is stored. */
  readonly isAlreadySo?: (stored: Setting | undefined) => boolean;
}

function revisionOf({ inPolicy }: Spot, text: string | undefined): string {
  return digest(JSON.stringify([inPolicy, text])).slice(0, 22);
}

function settingIn(text: string | undefined): Setting | undefined {
  if (text === undefined) return undefined;
  try {
    const { node, friends } = EDIT.read(text, 'The stored edit');
    return { node, friends };
  } catch (error) {
    throw new StoreUnavailable((error as Error).message);
  }
}

/** Undefined for a record that cannot be read, so that it can be replaced. */
function readable(text: string | undefined): { stored: Setting | undefined } | undefined {
  try {
    return { stored: settingIn(text) };
  } catch {
    return undefined;
  }
}

function totalsAfter(text: string | undefined, bound: (typeof BOUNDS)[number], old?: string, next?: string): string {
  const totals = text === undefined ? { edits: 0, bytes: 0 } : TOTALS.read(text, 'The stored count of tree edits');
  const edits = totals.edits + Number(next !== undefined) - Number(old !== undefined);
  const bytes = totals.bytes + Buffer.byteLength(next ?? '') - Buffer.byteLength(old ?? '');
  // In a full tree, a node can still be given a mode that names nobody.
  const grows =
    old === undefined || (next !== undefined && bytes > totals.bytes && settingIn(next)?.node?.agents.length !== 0);
  if (grows && (edits > bound.edits || bytes > bound.bytes)) {
    throw new TooManyEdits(`${bound.of} holds at most ${bound.edits} edits in ${bound.bytes / MIB} MiB; delete some`);
  }
  return TOTALS.write({ edits, bytes });
}

/** Reads and changes what was set on trees at run time. */
export class TreeRepository {
  readonly #store: Store;
  readonly #audit: ChangeAudit;

  constructor(store: Store, audit: ChangeAudit) {
    this.#store = store;
    this.#audit = audit;
  }

  /** The spot's revision, and at the same moment its setting followed by those of the others. */
  async read(spot: Spot, others: Address[] = []): Promise<{ revision: string; settings: (Setting | undefined)[] }> {
    const texts = await this.#store.get(TABLE, [spot.address, ...others].map(editKey));
    return { revision: revisionOf(spot, texts[0]), settings: texts.map(settingIn) };
  }

  /** Without a setting, it removes the stored one. */
  async write(
    actor: Actor,
    spot: Spot,
    setting: Setting | undefined,
    terms: Terms,
  ): Promise<{ changed: boolean; revision: string }> {
    const { address } = spot;
    const next = setting && EDIT.write({ ...address, ...setting, by: actor.user, at: new Date().toISOString() });
    if (Buffer.byteLength(next ?? '') > MAX_EDIT_BYTES) {
      throw new EditTooLarge(`A node or a list of friends takes at most ${MAX_EDIT_BYTES} bytes; name a group instead`);
    }
    const keys = [editKey(address), TOTALS_PREFIX + treeKey(address), TOTALS_PREFIX];
    const cells = (values: (string | undefined)[]): Cell[] =>
      keys.map((key, at) => ({ table: TABLE, key, value: values[at] }));
    const isSame = (stored: Setting | undefined): boolean => JSON.stringify(stored) === JSON.stringify(setting);

    const plan = async (): Promise<{ revision: string; expect?: Cell[]; write?: Cell[] }> => {
      const values = await this.#store.get(TABLE, keys);
      const [old] = values;
      const revision = revisionOf(spot, old);
      if (terms.revisions?.includes(revision) === false) throw new RevisionMismatch('It has changed since it was read');
      const found = readable(old);
      if (found && (terms.isAlreadySo ?? isSame)(found.stored)) return { revision };
      const totals = BOUNDS.map((bound, at) => totalsAfter(values[at + 1], bound, old, next));
      return { revision: revisionOf(spot, next), expect: cells(values), write: cells([next, ...totals]) };
    };

    const first = await plan();
    if (!first.write) return { changed: false, revision: first.revision };
    const { server, root, path } = address;
    const event = path === undefined ? 'tree_friends' : setting ? 'tree_set' : 'tree_unset';
    const details = { server, uri: root + (path ?? ''), ...setting?.node, friends: setting?.friends };
    return this.#audit.recorded(actor, event, details, () =>
      untilCommitted(async () => {
        const { revision, expect, write } = await plan();
        if (!write) return { changed: false, revision };
        const done = await this.#store.commit({ expect, write, changes: [{ topic: 'tree', details: address }] });
        return done ? { changed: true, revision } : undefined;
      }),
    );
  }
}
