import type { Glob } from '../../policy/glob.js';
import { GlobIndex, type Indexed } from '../../policy/glob-index.js';
import { WILDCARD } from '../../policy/uri/parts.js';
import { EVERYONE, type Mention } from './mentions.js';

type ByPrincipal = Map<string, Mention>;
type Subject = Pick<Mention, 'type' | 'globs'>;

/** With the type in front, one index serves all types. */
function typed(type: string, [head, ...rest]: Glob): Glob {
  return [`${type} ${head}`, ...rest];
}

/** Finds an entry that matches every name that a pattern does, without comparing each with each. */
export class Cover {
  readonly #index: GlobIndex<ByPrincipal>;

  constructor(mentions: readonly Mention[]) {
    const filed = new Map<string, Indexed<ByPrincipal>>();
    for (const mention of mentions) {
      for (const glob of mention.globs.map((own) => typed(mention.type, own))) {
        const key = JSON.stringify(glob);
        const slot = filed.get(key) ?? { glob, value: new Map() };
        filed.set(key, slot);
        for (const principal of mention.who) if (!slot.value.has(principal)) slot.value.set(principal, mention);
      }
    }
    this.#index = new GlobIndex(filed.values());
  }

  /** An entry for one of `principals`. A wildcard is looked up as a character that only a wildcard matches. */
  of({ type, globs }: Subject, principals = EVERYONE, counts = (_: Mention): boolean => true): Mention | undefined {
    const found = globs.map((glob) =>
      this.#index
        .match(typed(type, glob).join(WILDCARD))
        .flatMap((slot) => principals.flatMap((principal) => slot.get(principal) ?? []))
        .find(counts),
    );
    return found.every(Boolean) ? found[0] : undefined;
  }
}

/** Tells whether a text begins, or is begun by, one of many. */
class Beginnings {
  readonly #whole = new Set<string>();
  readonly #begun = new Set<string>();

  add(text: string): void {
    this.#whole.add(text);
    for (let end = text.length; end >= 0 && !this.#begun.has(text.slice(0, end)); end--) {
      this.#begun.add(text.slice(0, end));
    }
  }

  agreesWith(text: string): boolean {
    for (let end = 0; this.#begun.has(text.slice(0, end)); end++) {
      if (end === text.length || this.#whole.has(text.slice(0, end))) return true;
    }
    return false;
  }
}

/** What every name that a glob matches begins with, and ends with (reversed). */
function endsOf(type: string, glob: Glob): [head: string, tail: string] {
  // A restriction on a URI also holds for its other spellings, which share no more than the scheme.
  if (type === 'resource') return [`${type} ${glob[0]?.split(':')[0]?.toLowerCase()}`, ''];
  const end = glob.length === 1 ? WILDCARD : '';
  return [`${type} ${glob[0]}${end}`, (glob.at(-1) as string).split('').reverse().join('') + end];
}

/** Tells whether a pattern may share a name with one of many. In doubt it says yes. */
export class Overlap {
  readonly #heads = new Beginnings();
  readonly #tails = new Beginnings();
  readonly #cover: Cover;

  constructor(mentions: readonly Mention[]) {
    this.#cover = new Cover(mentions.map((mention) => ({ ...mention, who: EVERYONE })));
    for (const [head, tail] of mentions.flatMap(({ type, globs }) => globs.map((glob) => endsOf(type, glob)))) {
      this.#heads.add(head);
      this.#tails.add(tail);
    }
  }

  with({ type, globs }: Subject): boolean {
    if (type !== 'resource' && globs[0]?.length === 1) return this.#cover.of({ type, globs }) !== undefined;
    return globs
      .map((glob) => endsOf(type, glob))
      .some(([head, tail]) => this.#heads.agreesWith(head) && this.#tails.agreesWith(tail));
  }
}
