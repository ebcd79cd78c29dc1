// Takes resources out of the messages that carry them. Lists of resources are filtered in reply-editor.ts.
import { UnreadableReply } from '../errors.js';
import { applyEdits, type Edit, named } from '../json/edits.js';
import { elementsAt, type Member, membersAt, type Span, skipSpace, stringAt } from '../json/spans.js';

/** Which resources may reach one caller inside other messages. */
export interface ResourceView {
  /** The URI that the request read, which has been allowed already. */
  readonly requested: string | undefined;
  /** The reply may be marked for shared caches, so all of it must be seen before any is sent. */
  readonly mayBeShared: boolean;
  mayReceive(uri: string): boolean;
  /** `id` is that of the message which holds the completion. */
  maySuggest(value: string, id: unknown): boolean;
  /** Is told of each result, and whether it holds any resource but the requested one. */
  sawResult(holdsOthers: boolean): void;
}

/** The protocol nests a task's result, its input requests, their messages and a tool's result, and no more. */
const MAX_DEPTH = 8;
/** Each level of `structuredContent` is read again, so its depth multiplies the work. */
const MAX_STRUCTURED_DEPTH = 32;

/** The edits that take a private result's `cacheScope` away from shared caches. */
export function privateScope(result: Span, members: readonly Member[]): Edit[] {
  const scopes = named(members, 'cacheScope');
  if (scopes.length > 0) return scopes.map(({ start, end }) => ({ start, end, text: '"private"' }));
  const end = result.end - 1;
  return named(members, 'ttlMs').length > 0 ? [{ start: end, end, text: ',"cacheScope":"private"' }] : [];
}

/** Gives the edits inside one item, or undefined if the whole item must go. */
type ItemEditor = (item: Span) => Edit[] | undefined;

class ResourceEditor {
  #holdsOthers = false;
  /** The URIs that have been taken out. */
  readonly #denied = new Set<string | undefined>();
  readonly #text: string;
  readonly #id: unknown;
  readonly #view: ResourceView;

  constructor(text: string, id: unknown, view: ResourceView) {
    this.#text = text;
    this.#id = id;
    this.#view = view;
  }

  message(): Edit[] {
    const envelope = membersAt(this.#text, skipSpace(this.#text, 0));
    const ofResults = named(envelope, 'result').flatMap((result) => {
      const edits = this.#carrier(result, 0);
      this.#view.sawResult(this.#holdsOthers);
      return this.#holdsOthers ? [...edits, ...privateScope(result, this.#members(result))] : edits;
    });
    return [...ofResults, ...named(envelope, 'params').flatMap((params) => this.#carrier(params, 0))];
  }

  #members({ start }: Span): Member[] {
    return membersAt(this.#text, start);
  }

  /** A result, or the params of a server's message. It is known by its shape, since a client may reuse an id. */
  #carrier(carrier: Span, depth: number): Edit[] {
    if (depth > MAX_DEPTH) throw new UnreadableReply('its content is nested too deeply');
    const members = this.#members(carrier);
    const edits = members.flatMap((member) => {
      switch (member.key.toLowerCase()) {
        case 'content':
        case 'contents':
          return this.#required(this.#items(member, (block) => this.#block(block, depth)));
        case 'messages':
          return this.#required(this.#items(member, (message) => this.#contentOf(this.#members(message), depth)));
        case 'skill':
        case 'skills':
          return this.#required(this.#items(member, (skill) => this.#skill(skill, depth)));
        case 'result':
          return this.#carrier(member, depth + 1);
        case 'inputrequests':
          return this.#members(member)
            .flatMap((request) => named(this.#members(request), 'params'))
            .flatMap((params) => this.#carrier(params, depth + 1));
        case 'completion':
          return this.#completion(member);
        default:
          return [];
      }
    });
    if (this.#denied.size === 0) return edits;
    const structured = named(members, 'structuredcontent');
    return [...edits, ...structured.flatMap((value) => this.#required(this.#copies(value, 0)))];
  }

  /** Python's SDK repeats a typed tool's blocks in `structuredContent`. A copy takes the nearest array item with it. */
  #copies(value: Span, depth: number): Edit[] | undefined {
    if (depth > MAX_STRUCTURED_DEPTH) throw new UnreadableReply('its structuredContent is nested too deeply');
    if (this.#text[value.start] === '[') return this.#items(value, (item) => this.#copies(item, depth + 1));
    const members = this.#members(value);
    if (named(members, 'uri').some((uri) => this.#denied.has(stringAt(this.#text, uri)))) return undefined;
    const edits = members.map((member) => this.#copies(member, depth + 1));
    return edits.includes(undefined) ? undefined : edits.flatMap((each = []) => each);
  }

  #required(edits: Edit[] | undefined): Edit[] {
    if (edits === undefined) throw new UnreadableReply('it holds a denied resource that cannot be taken out');
    return edits;
  }

  /** An array loses the items that must go. A lone item that must go takes its holder with it. */
  #items(value: Span, edit: ItemEditor): Edit[] | undefined {
    const text = this.#text;
    if (text[value.start] !== '[') return edit(value);
    const items = elementsAt(text, value.start).map((item) => ({ ...item, edits: edit(item) }));
    if (items.every(({ edits }) => edits !== undefined)) return items.flatMap(({ edits = [] }) => edits);
    const kept = items.flatMap(({ start, end, edits }) => {
      const inside = edits?.map((each) => ({ text: each.text, start: each.start - start, end: each.end - start }));
      return inside ? [applyEdits(text.slice(start, end), inside)] : [];
    });
    return [{ start: value.start, end: value.end, text: `[${kept.join(',')}]` }];
  }

  /** A link, an embedded resource, an item of `contents`, or a tool's result inside a sampling request. */
  #block(block: Span, depth: number): Edit[] | undefined {
    const members = this.#members(block);
    const embedded = named(members, 'resource').flatMap((resource) => this.#members(resource));
    return this.#mayReceive([...members, ...embedded]) ? this.#contentOf(members, depth + 1) : undefined;
  }

  #contentOf(members: readonly Member[], depth: number): Edit[] | undefined {
    if (depth > MAX_DEPTH) throw new UnreadableReply('its content is nested too deeply');
    const edits = named(members, 'content').map((content) => this.#items(content, (each) => this.#block(each, depth)));
    return edits.includes(undefined) ? undefined : edits.flatMap((each = []) => each);
  }

  #skill(skill: Span, depth: number): Edit[] | undefined {
    const members = this.#members(skill);
    if (!this.#mayReceive(members)) return undefined;
    return named(members, 'resources').flatMap((files) =>
      this.#required(this.#items(files, (file) => this.#block(file, depth))),
    );
  }

  #mayReceive(members: readonly Member[]): boolean {
    return named(members, 'uri').every((member) => {
      if (this.#text[member.start] === 'n') return true;
      const uri = stringAt(this.#text, member);
      if (uri === undefined) throw new UnreadableReply("a resource's uri is not a string");
      this.#holdsOthers ||= uri !== this.#view.requested;
      if (this.#view.mayReceive(uri)) return true;
      this.#denied.add(uri);
      return false;
    });
  }

  #completion(completion: Span): Edit[] {
    const members = this.#members(completion);
    let kept = 0;
    const edits = named(members, 'values').flatMap((values) => {
      // Go writes an empty list as null.
      if (this.#text[values.start] === 'n') return [];
      const keep: ItemEditor = (item) => {
        const value = stringAt(this.#text, item);
        if (value === undefined || !this.#view.maySuggest(value, this.#id)) return undefined;
        kept++;
        return [];
      };
      return this.#required(this.#items(values, keep));
    });
    // The total would tell how many were hidden.
    return edits.length === 0
      ? edits
      : [...edits, ...named(members, 'total').map((at) => ({ ...at, text: `${kept}` }))];
  }
}

/** `text` is one message in valid JSON. Throws UnreadableReply. */
export function editResources(text: string, id: unknown, view: ResourceView): string {
  return applyEdits(text, new ResourceEditor(text, id, view).message());
}
