/** How the tools that an upstream shows each caller compare with one lock. */
import { digestOf } from '../mcp/json/canonical-json.js';
import type { ToolState } from '../policy/decision.js';
import type { Pins } from '../policy/pins.js';
import type { Log } from '../telemetry/log.js';
import type { Listed } from '../upstream/client/fetch-lists.js';
import { ToolViews } from './tool-views.js';

const MAX_WARNINGS = 2000;
const MAX_LOGGED_NAME = 256;

/** The pinned tools that are not as pinned. */
type Exceptions = ReadonlyMap<string, ToolState>;

export class ToolStates extends ToolViews<Exceptions, ToolState> {
  readonly pins: Pins;
  readonly #log: Log;
  readonly #warned = new Set<string>();

  constructor(pins: Pins, log: Log) {
    super();
    this.pins = pins;
    this.#log = log;
  }

  /** Notes a definition in a list on its way to a client. */
  saw(name: string, digest: string): void {
    if (this.#matches(name, digest)) this.noteVersion(name, 'pinned');
  }

  protected summarize(tools: readonly Listed[]): Exceptions {
    const exceptions = new Map<string, ToolState>([...this.pins.keys()].map((name) => [name, 'unlisted']));
    for (const { name, text } of tools) {
      const matches = this.#matches(name, digestOf(text));
      // Of two tools with one name, the server may run either.
      if (matches && exceptions.get(name) !== 'changed') exceptions.delete(name);
      // A copy, since a slice would keep the whole list alive.
      else if (this.pins.has(name)) exceptions.set(structuredClone(name), 'changed');
    }
    return exceptions;
  }

  protected answer(exceptions: Exceptions, name: string): ToolState {
    return exceptions.get(name) ?? 'pinned';
  }

  protected expects(exceptions: Exceptions | undefined, name: string, version: string): boolean {
    return version === (exceptions?.has(name) ? 'changed' : 'pinned');
  }

  protected sizeOf(exceptions: Exceptions): number {
    return exceptions.size;
  }

  #matches(name: string, digest: string): boolean {
    const accepted = this.pins.get(name);
    if (accepted?.has(digest)) return true;
    if (accepted) this.noteVersion(name, 'changed');
    const tool = name.slice(0, MAX_LOGGED_NAME);
    const key = digestOf(JSON.stringify(tool));
    if (!this.#warned.has(key) && (accepted || this.#warned.size < MAX_WARNINGS)) {
      this.#warned.add(key);
      const what = accepted ? 'has changed since it was pinned' : 'is not in the lock file';
      this.#log.warn({ tool }, `a tool ${what}, so it is hidden and refused: see \`postern pin --check\``);
    }
    return false;
  }
}
