import { LRUCache } from 'lru-cache';

const MAX_BYTES = 16 * 2 ** 20;
const MAX_BYTES_PER_OWNER = MAX_BYTES / 4;
const ENTRY_OVERHEAD = 250;

export interface TaskRecord {
  readonly owner: string;
  readonly tool: string | undefined;
  /** As JSON text. */
  readonly args: string | undefined;
  /** When the store must be asked again, in milliseconds since the epoch. */
  readonly until: number;
}

const sizeOf = ({ owner, tool = '', args = '' }: TaskRecord): number =>
  ENTRY_OVERHEAD + owner.length + tool.length + args.length;

/** Task records in memory. One caller may fill a quarter of it, so that a flood of tasks pushes out only their own. */
export class TaskMemory {
  readonly #byOwner = new Map<string, { readonly keys: Set<string>; bytes: number }>();
  readonly #records = new LRUCache<string, TaskRecord>({
    maxSize: MAX_BYTES,
    sizeCalculation: sizeOf,
    dispose: (record, key) => {
      const own = this.#byOwner.get(record.owner);
      if (own?.keys.delete(key)) own.bytes -= sizeOf(record);
      if (own?.keys.size === 0) this.#byOwner.delete(record.owner);
    },
  });

  get(key: string): TaskRecord | undefined {
    return this.#records.get(key);
  }

  set(key: string, record: TaskRecord): void {
    this.#records.delete(key);
    this.#records.set(key, record);
    const own = this.#byOwner.get(record.owner) ?? { keys: new Set(), bytes: 0 };
    this.#byOwner.set(record.owner, own);
    own.keys.add(key);
    own.bytes += sizeOf(record);
    for (const oldest of own.keys) {
      if (own.bytes <= MAX_BYTES_PER_OWNER) break;
      this.#records.delete(oldest);
    }
  }
}
