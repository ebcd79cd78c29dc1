import { valueAt } from './json/strict-json.js';
import { type Envelope, exactId, type Message } from './message.js';

const LIST_CHANGES = ['toolsListChanged', 'promptsListChanged', 'resourcesListChanged'];
/** Keeping a text this short costs less than looking for its id. */
const SHORT_TEXT = 2048;
const MAX_TRACEPARENT = 512;
const SUBJECT_BYTES = 64;

/** What is needed of a message while its answer is awaited. */
export interface Summary {
  readonly envelope: Envelope;
  readonly message: Message;
}

/** Keeps the exact id, the names, and the list changes that a stream asked for. */
export function summaryOf(envelope: Envelope, message: Message): Summary {
  const { value } = envelope;
  const { method, traceparent, subjects } = message;
  const params = message.methodClass?.role === 'listen' ? { notifications: listChangesIn(value.params) } : undefined;
  const text = envelope.text.length <= SHORT_TEXT ? envelope.text : idAlone(envelope);
  return {
    envelope: { text, value: { id: method === undefined ? undefined : value.id, method, params } },
    message: {
      ...message,
      subjects: subjects.map(({ type, name, template }) => ({ type, name, args: undefined, template })),
      traceparent: typeof traceparent === 'string' && traceparent.length <= MAX_TRACEPARENT ? traceparent : undefined,
    },
  };
}

/** Roughly its bytes, since an id or a name may be long too. */
export function weightOf({ text }: Envelope, { subjects, revision, relatedTask }: Message): number {
  const names = subjects.reduce((sum, { name }) => sum + name.length + SUBJECT_BYTES, 0);
  return 2 * (text.length + names + (revision?.length ?? 0) + (relatedTask?.length ?? 0));
}

function listChangesIn(params: unknown): object {
  return Object.fromEntries(LIST_CHANGES.map((key) => [key, valueAt(params, 'notifications', key) === true]));
}

/** A copy, since a slice would keep the whole text alive. */
function idAlone(envelope: Envelope): string {
  return Buffer.from(`{"id":${exactId(envelope) ?? 'null'}}`).toString();
}
