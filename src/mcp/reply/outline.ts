import { named, soleString } from '../json/edits.js';
import { endOfParts, endOfValue, type Member, membersAt, type Span, skipSpace, startOfNext } from '../json/spans.js';
import { LISTS } from '../methods.js';

export interface ListItem extends Span {
  /** It has the key by which such items are named. */
  readonly hasName: boolean;
  /** Undefined unless that key occurs once and holds a string. */
  readonly name: string | undefined;
}

/** Where a message's results, their lists and the lists' items lie, found in one pass over its text. */
export class ReplyOutline {
  readonly envelope: readonly Member[];
  readonly #text: string;
  /** Both by where the value starts. */
  readonly #members = new Map<number, Member[]>();
  readonly #items = new Map<number, ListItem[]>();

  /** `text` is valid JSON, with an object at `start`. */
  constructor(text: string, start: number) {
    this.#text = text;
    this.envelope = membersAt(text, start, (key, at) => this.#readResult(key, at));
  }

  membersOf(result: Span): readonly Member[] {
    return this.#members.get(result.start) ?? [];
  }

  itemsOf(list: Span): readonly ListItem[] {
    return this.#items.get(list.start) ?? [];
  }

  #readResult(key: string, start: number): number | undefined {
    const text = this.#text;
    if (key.toLowerCase() !== 'result' || text[start] !== '{') return undefined;
    const members = membersAt(text, start, (inner, at) => this.#readList(inner, at));
    this.#members.set(start, members);
    return endOfParts(text, start, members);
  }

  #readList(key: string, start: number): number | undefined {
    const text = this.#text;
    const nameKey = LISTS.get(key.toLowerCase())?.nameKey;
    if (nameKey === undefined || text[start] !== '[') return undefined;
    const items: ListItem[] = [];
    for (let at = skipSpace(text, start + 1); text[at] !== ']'; ) {
      const members = membersAt(text, at);
      const end = text[at] === '{' ? endOfParts(text, at, members) : endOfValue(text, at);
      const name = soleString(text, members, nameKey);
      items.push({ start: at, end, name, hasName: name !== undefined || named(members, nameKey).length > 0 });
      at = startOfNext(text, end);
    }
    this.#items.set(start, items);
    return endOfParts(text, start, items);
  }
}
