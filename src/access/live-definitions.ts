/** The definitions that an upstream gives each caller, for a policy that needs them and has no lock file. */
import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { listedDefinitions, type ToolDefinition } from '../policy/tools/definition.js';
import type { Listed } from '../upstream/client/fetch-lists.js';
import { FRESH_MS, ToolViews } from './tool-views.js';

const MAX_LENGTH = 16 * 1024 * 1024;
const TOOL_OVERHEAD = 400;
/** Each check is made once for each of them. */
const MAX_NAMESAKES = 8;
const UNREADABLE = 'unreadable';
const NONE: readonly ToolDefinition[] = [];

/** One list. All callers who were shown the same text share it. */
interface ToolList {
  readonly byName: ReadonlyMap<string, readonly ToolDefinition[]>;
  fetchedAt: number;
}

function byName(tools: readonly Listed[]): ToolList['byName'] {
  const found = new Map<string, readonly ToolDefinition[]>();
  for (const { name, text } of tools) {
    const [earlier, own] = [found.get(name), listedDefinitions(text)];
    // Of two tools with one name the server may run either, so one that cannot be read leaves the name unknown.
    const isUnknown = own.length === 0 || earlier?.length === 0 || (earlier?.length ?? 0) >= MAX_NAMESAKES;
    found.set(structuredClone(name), isUnknown ? NONE : [...(earlier ?? []), ...own]);
  }
  return found;
}

export class LiveDefinitions extends ToolViews<ToolList, readonly ToolDefinition[]> {
  readonly #lists = new LRUCache<string, ToolList>({ maxSize: MAX_LENGTH, dispose: (list) => this.dropViewsOf(list) });

  /** Notes a tool in a list on its way to a client. */
  saw(name: string, definitions: readonly ToolDefinition[]): void {
    if (definitions.length === 0) this.noteVersion(name, UNREADABLE);
    for (const { fingerprint } of definitions) this.noteVersion(name, fingerprint);
  }

  protected summarize(tools: readonly Listed[]): ToolList {
    const key = tools.reduce((hash, { text }) => hash.update(text), createHash('sha256')).digest('base64url');
    let list = this.#lists.get(key);
    if (list === undefined) {
      list = { byName: byName(tools), fetchedAt: 0 };
      const size = tools.reduce((sum, { text }) => sum + text.length + TOOL_OVERHEAD, 1);
      this.#lists.set(key, list, { size: Math.min(size, MAX_LENGTH) });
    }
    // Only a list that is news counts, or two callers with different lists would make each other ask for ever.
    if (Date.now() - list.fetchedAt >= FRESH_MS) for (const [name, own] of list.byName) this.saw(name, own);
    list.fetchedAt = Date.now();
    return list;
  }

  protected answer(list: ToolList, name: string): readonly ToolDefinition[] {
    return list.byName.get(name) ?? NONE;
  }

  protected expects(list: ToolList | undefined, name: string, version: string): boolean {
    const known = list?.byName.get(name);
    return known?.length === 0
      ? version === UNREADABLE
      : (known?.some(({ fingerprint }) => fingerprint === version) ?? false);
  }

  protected sizeOf(): number {
    return 0;
  }
}
