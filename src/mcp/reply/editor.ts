import { UnreadableReply } from '../errors.js';
import { applyEdits, type Edit, named, soleString } from '../json/edits.js';
import { type Member, membersAt, type Span, skipSpace, stringAt } from '../json/spans.js';
import { valueAt } from '../json/strict-json.js';
import { LISTS, METHODS, type ObjectKind } from '../methods.js';
import { ReplyOutline } from './outline.js';
import { editResources, privateScope, type ResourceView } from './resource-editor.js';
import { editToolResults, type ToolResultView } from './tool-result.js';

/** What the caller at the other end of a reply may see. */
export interface Recipient {
  /** The list that the request asked for, if any. Other lists are filtered too. */
  readonly expects: ObjectKind | undefined;
  /** A result's `cacheScope` must not stay public. */
  readonly keepsPrivate: boolean;
  /** Set only if lists inside tools' results are filtered for this caller. */
  readonly toolResults?: ToolResultView | undefined;
  /** Set only if the policy could keep a resource inside this reply from the caller. */
  readonly resources?: ResourceView | undefined;
  /** `item` is the JSON text of the list's entry. */
  maySeeListed(kind: ObjectKind, name: string, item: string): boolean;
  mayHearOf(kind: ObjectKind, name: string): boolean;
  taskCreated(taskId: string): void;
  /** Is shown each message that had to be read. */
  observe?(message: unknown): void;
  /** Is called before a message is edited for the first time. */
  beginMessage?(): void;
  /** Is called once a message's edit is final. */
  endMessage?(): void;
  /** If the last edit lacked data from the store, fetches it. Resolves to whether it could. */
  fetchMissing?(): Promise<boolean> | undefined;
}

/** Says what to change in one message, given its text and outline. No two editors change the same span. */
type ResultEditor = (text: string, outline: ReplyOutline, recipient: Recipient) => Edit[];

const EDITORS: readonly ResultEditor[] = [
  (text, outline, recipient) =>
    named(outline.envelope, 'result').flatMap((result) => editResult(text, outline, result, recipient)),
  (text, { envelope }, { toolResults }) => (toolResults ? editToolResults(text, envelope, toolResults) : []),
];

/**
 * Cuts from one upstream message what its recipient may not see; all else keeps its exact text. Returns undefined for
 * a message to drop, and throws UnreadableReply. Keys match in any case and however often they occur, since clients
 * differ on both.
 */
export function editReply(text: string, recipient: Recipient): string | undefined {
  let message: unknown;
  try {
    message = JSON.parse(text);
  } catch {
    throw new UnreadableReply('it is not valid JSON');
  }
  const start = skipSpace(text, 0);
  if (text[start] !== '{') throw new UnreadableReply('it is not a single JSON-RPC message');
  recipient.observe?.(message);
  const outline = new ReplyOutline(text, start);
  if (!mayBeSent(text, outline.envelope, recipient)) return undefined;

  const edited = applyEdits(
    text,
    EDITORS.flatMap((editor) => editor(text, outline, recipient)),
  );
  // A pass of its own, since it edits inside the items that the others keep.
  const { resources } = recipient;
  return resources ? editResources(edited, valueAt(message, 'id'), resources) : edited;
}

function mayBeSent(text: string, envelope: readonly Member[], recipient: Recipient): boolean {
  // Each method once, however often it is repeated, since each costs a pass over the message.
  const methods = new Set(named(envelope, 'method').map((method) => stringAt(text, method) ?? ''));
  return [...methods].every((method) => {
    const entry = METHODS.get(method);
    const about = entry && 'about' in entry ? entry.about : undefined;
    if (about === undefined) return true;
    const params = named(envelope, 'params').flatMap(({ start }) => membersAt(text, start));
    const name = soleString(text, params, about.nameKey);
    return name !== undefined && recipient.mayHearOf(about, name);
  });
}

function editResult(text: string, outline: ReplyOutline, result: Span, recipient: Recipient): Edit[] {
  if (recipient.expects && text[result.start] !== '{') throw new UnreadableReply('its result is not an object');
  const members = outline.membersOf(result);
  const taskId = createdTask(text, members);
  if (taskId !== undefined) recipient.taskCreated(taskId);

  const edits = members.flatMap((member) => {
    const kind = LISTS.get(member.key.toLowerCase());
    return kind ? filterList(text, outline, member, kind, recipient) : [];
  });
  return edits.length === 0 ? edits : [...edits, ...privateScope(result, members)];
}

/** 2025-11-25 nests a new task under `task`; the tasks extension marks the result itself. */
function createdTask(text: string, result: readonly Member[]): string | undefined {
  if (soleString(text, result, 'resultType') === 'task') return soleString(text, result, 'taskId');
  const [task] = named(result, 'task');
  return task && soleString(text, membersAt(text, task.start), 'taskId');
}

function filterList(text: string, outline: ReplyOutline, list: Member, kind: ObjectKind, recipient: Recipient): Edit[] {
  const expected = kind === recipient.expects;
  if (text[list.start] !== '[') {
    // Go writes an empty list as null.
    if (expected && text[list.start] !== 'n') throw new UnreadableReply(`its ${list.key} is not an array`);
    return [];
  }
  const kept = outline.itemsOf(list).filter(({ start, end, hasName, name }) => {
    // Another method's result may use the same key for things that name no such object.
    if (!expected && !hasName) return true;
    return name !== undefined && recipient.maySeeListed(kind, name, text.slice(start, end));
  });
  const items = kept.map(({ start, end }) => text.slice(start, end));
  return [{ start: list.start, end: list.end, text: `[${items.join(',')}]` }];
}
