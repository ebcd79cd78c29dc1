import type { ObjectType } from './decision.js';
import { type Glob, parseGlob } from './glob.js';
import { GlobIndex, type Indexed } from './glob-index.js';
import type { Policy, Slot } from './policy.js';
import { directoryOf, uriGlobs } from './uri/pattern.js';

class SlotTable {
  readonly #slots = new Map<string, Indexed<Slot>>();

  index(): GlobIndex<Slot> {
    return new GlobIndex(this.#slots.values());
  }

  slotFor(glob: Glob, pattern: string): Slot {
    const key = JSON.stringify(glob);
    let slot = this.#slots.get(key)?.value;
    if (slot === undefined) {
      slot = {
        pattern,
        isLiteral: glob.length === 1,
        reach: key.includes('#') ? 'name' : key.includes('?') ? 'withoutFragment' : 'bare',
        denyRules: undefined,
        allowRules: undefined,
        denyList: undefined,
        allowList: undefined,
        requirements: undefined,
        rateLimits: undefined,
        approvals: undefined,
      };
      this.#slots.set(key, { glob, value: slot });
    }
    return slot;
  }
}

/** The indexes of a policy while it is being compiled. */
export class Slots {
  readonly #names = { tool: new SlotTable(), prompt: new SlotTable(), method: new SlotTable() };
  readonly #uris = { strict: new SlotTable(), loose: new SlotTable() };

  readonly #patterns = {
    tool: new Set<string>(),
    prompt: new Set<string>(),
    method: new Set<string>(),
    resource: new Set<string>(),
  };

  /** Where an entry with this pattern is filed. `restricts` is true of denials and requirements. */
  for(type: ObjectType, pattern: string, restricts: boolean): Slot[] {
    this.#patterns[type].add(pattern);
    if (type !== 'resource') return [this.#names[type].slotFor(parseGlob(pattern), pattern)];
    const globs = uriGlobs(pattern);
    return (['strict', 'loose'] as const).flatMap((strictness) =>
      globs[strictness]
        .flatMap((glob) => [glob, restricts ? directoryOf(glob) : undefined])
        .flatMap((glob) => (glob ? [this.#uris[strictness].slotFor(glob, pattern)] : [])),
    );
  }

  indexes(): Pick<Policy, 'names' | 'uris' | 'patterns'> {
    const { tool, prompt, method } = this.#names;
    return {
      patterns: this.#patterns,
      names: { tool: tool.index(), prompt: prompt.index(), method: method.index() },
      uris: { strict: this.#uris.strict.index(), loose: this.#uris.loose.index() },
    };
  }
}
