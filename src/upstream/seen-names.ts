import type { ObjectKind } from '../mcp/methods.js';
import type { AnnouncedLists } from './list-capabilities.js';

const MAX_NAMES = 5000;
const MAX_NAME_LENGTH = 256;

interface Names {
  readonly names: Set<string>;
  overflowed: boolean;
}

/** What one upstream has said that it offers, as far as its replies have come through this replica. */
export class Catalog {
  readonly #listed = new Map<ObjectKind, Names>();

  constructor(readonly announced: AnnouncedLists) {}

  learn(kind: ObjectKind, name: string): void {
    if (kind.type === 'task') return;
    const listed = this.#listed.get(kind) ?? { names: new Set(), overflowed: false };
    this.#listed.set(kind, listed);
    if (listed.names.has(name)) return;
    if (listed.names.size >= MAX_NAMES || name.length > MAX_NAME_LENGTH) listed.overflowed = true;
    // A copy, since a slice would keep the whole list alive.
    else listed.names.add(Buffer.from(name).toString());
  }

  has(kind: ObjectKind, name: string): boolean {
    return this.#listed.get(kind)?.names.has(name) ?? false;
  }

  /** Undefined where they are not all known. */
  namesOf(kind: ObjectKind): ReadonlySet<string> | undefined {
    const listed = this.#listed.get(kind);
    return listed?.overflowed ? undefined : listed?.names;
  }
}
