import { UnreadableReply } from '../errors.js';
import { type Edit, named, soleString } from '../json/edits.js';
import { elementsAt, type Member, membersAt, type Span, stringAt } from '../json/spans.js';
import { filterItems, hasItems, hasList, type ItemFilter } from './item-list.js';

/** What one caller may see of the lists inside tools' results. */
export interface ToolResultView {
  readonly filters: readonly ItemFilter[];
  /** The request does not tell which tool a result is from. */
  readonly ofAnyTool: boolean;
}

/** A place where a result carries what the tool returned. */
interface Part extends Span {
  /** It is held in a string, as in a text block. */
  readonly quoted?: string | undefined;
  /** Undefined if it is not a JSON object. */
  readonly json?: string | undefined;
}

/** Filters a message's result, and a finished task's, which `tasks/get` and `notifications/tasks` nest in their own. */
export function editToolResults(text: string, envelope: readonly Member[], view: ToolResultView): Edit[] {
  const results = named(envelope, 'result');
  const nested = [...results, ...named(envelope, 'params')].flatMap(({ start }) =>
    named(membersAt(text, start), 'result'),
  );
  return [
    ...results.flatMap((result) => editToolResult(text, result, view)),
    ...nested.flatMap((result) => editToolResult(text, result, { ...view, ofAnyTool: true })),
  ];
}

function editToolResult(text: string, result: Span, { filters, ofAnyTool }: ToolResultView): Edit[] {
  const members = membersAt(text, result.start);
  const parts = partsOf(text, members);
  const errorFlags = named(members, 'isError');
  const failed = errorFlags.length > 0 && errorFlags.every(({ start }) => text[start] === 't');
  if (failed) return parts.flatMap((part) => editPart(part, filtersByShape([part], filters)));

  // A client can reuse an id to have one tool's result sent in answer to another request, so shape always counts.
  const shaped = filtersByShape(parts, filters);
  let applying = filters.filter((filter) => filter.expected || shaped.includes(filter));
  if (applying.length === 0 && ofAnyTool) applying = filters.filter((filter) => parts.some(mayHold(filter)));
  if (applying.length === 0) return [];
  if (parts.length === 0 && named(members, 'content').length === 0 && !isUnfinished(text, members)) {
    throw new UnreadableReply("the tool's result has no content");
  }
  return parts.flatMap((part) => editPart(part, applying));
}

function filtersByShape(parts: readonly Part[], filters: readonly ItemFilter[]): ItemFilter[] {
  return filters.filter((filter) => parts.some(({ json }) => json !== undefined && hasItems(json, filter)));
}

/** The list is there with no item that can be read, or in JSON that is broken. */
function mayHold(filter: ItemFilter): (part: Part) => boolean {
  return ({ json, quoted = '' }) =>
    json === undefined ? opensObject(quoted) && quoted.includes(JSON.stringify(filter.list)) : hasList(json, filter);
}

function isUnfinished(text: string, result: readonly Member[]): boolean {
  const type = soleString(text, result, 'resultType');
  return type === 'task' || type === 'input_required' || named(result, 'task').length > 0;
}

function editPart({ start, end, json, quoted }: Part, filters: readonly ItemFilter[]): Edit[] {
  if (filters.length === 0) return [];
  if (json === undefined) throw new UnreadableReply("part of the tool's result is not a JSON object");
  const filtered = filters.reduce(filterItems, json);
  return filtered === json ? [] : [{ start, end, text: quoted === undefined ? filtered : JSON.stringify(filtered) }];
}

function partsOf(text: string, result: readonly Member[]): Part[] {
  const isPresent = ({ start }: Span): boolean => text[start] !== 'n';
  const structured = named(result, 'structuredContent')
    .filter(isPresent)
    .map(({ start, end }) => ({ start, end, json: text[start] === '{' ? text.slice(start, end) : undefined }));
  const blocks = named(result, 'content')
    .filter(isPresent)
    .flatMap((content) => (text[content.start] === '[' ? elementsAt(text, content.start) : [content]));
  return [...structured, ...blocks.flatMap((block) => partsOfBlock(text, block))];
}

function partsOfBlock(text: string, block: Span): Part[] {
  const texts = named(membersAt(text, block.start), 'text');
  if (texts.length === 0) return [block];
  return texts.map((member) => {
    const quoted = stringAt(text, member);
    return { ...member, quoted, json: quoted === undefined ? undefined : objectIn(quoted) };
  });
}

function opensObject(text: string): boolean {
  return /^\s*\{/.test(text);
}

function objectIn(text: string): string | undefined {
  if (!opensObject(text)) return undefined;
  const json = text.replace(/^\ufeff/, '');
  try {
    JSON.parse(json);
    return json;
  } catch {
    return undefined;
  }
}
