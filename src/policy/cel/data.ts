import { foldKey } from '../../mcp/look-alike.js';
import { mayBeJson } from '../tools/json-strings.js';
import { spend } from '../work.js';

type Data = Readonly<Record<string, unknown>>;

/** Work on a list or object larger than this is kept for the rest of the decision, so that loops stay linear. */
const SMALL = 16;

function keysOf(data: Data): string[] {
  const keys = Object.keys(data);
  spend(keys.length * (keys.length > SMALL ? 20 : 1));
  return keys;
}

function foldedKey(key: string): string {
  spend(3 + key.length / 2);
  return foldKey(key);
}

/**
 * A JSON object as cel-js sees a map. cel-js tells types by `value.constructor`, which a plain object with a key of
 * that name would subvert. This wraps rather than copies, so only what a condition reads costs anything.
 */
export class DataMap {
  readonly #data: Data;
  readonly #reader: DataReader;

  constructor(data: Data, reader: DataReader) {
    this.#data = data;
    this.#reader = reader;
  }

  /** What is read from this directly is not noted. */
  get data(): Data {
    return this.#data;
  }

  get size(): number {
    return keysOf(this.#data).length;
  }

  get(key: unknown): unknown {
    if (typeof key !== 'string') return undefined;
    return this.#reader.view(this.#reader.read(this.#data, key));
  }

  keys(): string[] {
    const keys = keysOf(this.#data);
    this.#reader.noteKeys(keys);
    return keys;
  }

  /** cel-js calls this only to guess a type, and caches each guess forever. Callers must not get to mint types. */
  entries(): Iterator<never> {
    return [].values();
  }
}
Object.setPrototypeOf(DataMap.prototype, Map.prototype);
Object.defineProperty(DataMap.prototype, 'constructor', { value: Map });

/** The JSON that a CEL value stands for. Throws for a value that JSON does not have, such as a timestamp. */
export function jsonOf(value: unknown): unknown {
  spend(2);
  if (value instanceof DataMap) return value.data;
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(jsonOf);
  if (Object.getPrototypeOf(value) !== Object.prototype) throw new Error('the value is not JSON');
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, jsonOf(item)]));
}

/** Presents JSON to conditions. */
export class DataReader {
  #lists: Map<unknown[], unknown[]> | undefined;

  view(value: unknown): unknown {
    if (typeof value !== 'object' || value === null || value instanceof Date) return value;
    if (!Array.isArray(value)) return new DataMap(value as Data, this);
    const list = this.#lists?.get(value) ?? this.viewItems(value);
    if (value.length > SMALL) {
      this.#lists ??= new Map();
      this.#lists.set(value, list);
    }
    return list;
  }

  protected viewItems(list: unknown[]): unknown[] {
    return list.map((item) => this.view(item));
  }

  read(data: Data, key: string): unknown {
    return Object.hasOwn(data, key) ? data[key] : undefined;
  }

  noteKeys(_keys: readonly string[]): void {}
}

/** Presents arguments, and notices a key that a case-insensitive server would take for one that was read. */
export class ArgumentReader extends DataReader {
  lookAlike: string | undefined;
  readonly args: DataMap;
  /** Values that stand in for top-level string arguments: what those hold as JSON. */
  parsed: ReadonlyMap<string, unknown> | undefined;
  #jsonKeys: Set<string> | undefined;
  #spellings: Map<Data, Map<string, string[]>> | undefined;
  #listedKeys: Set<string> | undefined;

  constructor(args: Data) {
    super();
    this.args = new DataMap(args, this);
  }

  /** The top-level arguments that were read since the last call and may hold JSON. */
  takeJsonKeys(): ReadonlySet<string> | undefined {
    const keys = this.#jsonKeys;
    this.#jsonKeys = undefined;
    return keys;
  }

  /** Only arguments are paid for: the view of a caller's claims is kept, so its cost would differ between messages. */
  protected override viewItems(list: unknown[]): unknown[] {
    spend(4 + 2 * list.length);
    return super.viewItems(list);
  }

  override read(data: Data, key: string): unknown {
    const folded = foldedKey(key);
    this.lookAlike ??= this.#candidates(data, folded).find((other) => other !== key && foldedKey(other) === folded);
    const value = super.read(data, key);
    if (data !== this.args.data || !mayBeJson(value)) return value;
    this.#jsonKeys ??= new Set();
    this.#jsonKeys.add(key);
    return this.parsed?.has(key) ? this.parsed.get(key) : value;
  }

  override noteKeys(keys: readonly string[]): void {
    this.#listedKeys ??= new Set();
    for (const key of keys) this.#listedKeys.add(key);
  }

  /** A loop such as `args.exists(key, key == "force")` reads a key by comparing it. */
  noteUnequal(left: string, right: string): void {
    const key = this.#listedKeys?.has(left) ? left : this.#listedKeys?.has(right) ? right : undefined;
    if (key !== undefined && foldedKey(left) === foldedKey(right)) this.lookAlike ??= key;
  }

  #candidates(data: Data, folded: string): string[] {
    let spellings = this.#spellings?.get(data);
    if (spellings === undefined) {
      const keys = keysOf(data);
      if (keys.length <= SMALL) return keys;
      spellings = new Map();
      // Of two spellings at least one differs from the key that is read.
      for (const key of keys) {
        const spelling = foldedKey(key);
        spellings.set(spelling, [key, ...(spellings.get(spelling)?.slice(0, 1) ?? [])]);
      }
      this.#spellings ??= new Map();
      this.#spellings.set(data, spellings);
    }
    return spellings.get(folded) ?? [];
  }
}
