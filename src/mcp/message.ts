import { type TemplateQuestion, templateQuestion } from './completion.js';
import { MalformedMessage } from './errors.js';
import { optionalObject, refuseLookAlikes, requiredName } from './fields.js';
import { membersAt, skipSpace } from './json/spans.js';
import {
  type AdmitValues,
  decodeUtf8,
  isObject,
  type JsonObject,
  parseStrictJson,
  valueAt,
} from './json/strict-json.js';
import { MeaningfulKeys } from './look-alike.js';
import { classifyClientMethod, type MethodClass, SKILL_METHODS, TASKS_EXTENSION } from './methods.js';
import { methodSubject, type Subject, subjectsOf } from './subjects.js';

const VERSION_KEY = 'io.modelcontextprotocol/protocolVersion';
const CAPABILITIES_KEY = 'io.modelcontextprotocol/clientCapabilities';
const RELATED_TASK_KEY = 'io.modelcontextprotocol/related-task';

const ENVELOPE_KEYS = new MeaningfulKeys(['jsonrpc', 'id', 'method', 'params', 'result', 'error']);
const PARAMS_KEYS = new MeaningfulKeys(
  ['name', 'arguments', 'uri', 'ref', 'argument', 'context', 'notifications', 'task', 'taskId', 'cursor', '_meta'],
  ['task_id'],
);
const META_KEYS = new MeaningfulKeys([VERSION_KEY, RELATED_TASK_KEY]);
const RELATED_TASK_KEYS = new MeaningfulKeys(['taskId'], ['task_id']);

/** One JSON-RPC object, read strictly but not yet understood. */
export interface Envelope {
  readonly text: string;
  readonly value: JsonObject;
}

/** A client's message, as far as Postern must understand it. */
export interface Message {
  /** Absent in a reply to the server's own request. */
  readonly method: string | undefined;
  readonly methodClass: MethodClass | undefined;
  /** It has a method and an id, so it expects an answer. */
  readonly isRequest: boolean;
  readonly subjects: readonly Subject[];
  /** One more subject, under a policy whose `methods` name it. */
  readonly asMethod?: Subject | undefined;
  /** Set in a completion of a resource template. */
  readonly completes?: TemplateQuestion | undefined;
  /** The revision that the body states, as only stateless ones do. */
  readonly revision: string | undefined;
  /** A task that it reports on or claims to be part of. */
  readonly relatedTask: string | undefined;
  /** Its client asked for a task, or declared the extension under which the server may make one unasked. */
  readonly takesTasks: boolean;
  readonly traceparent: unknown;
}

const REPLY: Message = {
  method: undefined,
  methodClass: undefined,
  isRequest: false,
  subjects: [],
  revision: undefined,
  relatedTask: undefined,
  takesTasks: false,
  traceparent: undefined,
};

export function readEnvelope(body: Buffer, maxDepth: number, admit?: AdmitValues): Envelope {
  const text = decodeUtf8(body);
  const value = parseStrictJson(text, maxDepth, admit);
  if (Array.isArray(value)) throw new MalformedMessage('Batches are not supported: send one message per request');
  if (!isObject(value)) throw new MalformedMessage('The body must be a JSON-RPC object');
  return { text, value };
}

function isId(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'number';
}

/** A request's id as it was written: parsing would round a large number. */
export function exactId({ text, value }: Envelope): string | undefined {
  // The id of a reply is one of the server's, which the client is not waiting on.
  if (!isId(value.id) || (value.method === undefined && ('result' in value || 'error' in value))) return undefined;
  const member = membersAt(text, skipSpace(text, 0)).find(({ key }) => key === 'id');
  return member && text.slice(member.start, member.end);
}

/** Throws MalformedMessage for anything that is not exactly one request, notification or reply. */
export function readMessage({ value }: Envelope): Message {
  refuseLookAlikes(value, ENVELOPE_KEYS, 'the message');
  if (value.jsonrpc !== '2.0') throw new MalformedMessage('jsonrpc must be "2.0"');
  const outcomes = Number(value.result !== undefined) + Number(value.error !== undefined);
  if (value.method === undefined) {
    if (outcomes !== 1 || value.params !== undefined) {
      throw new MalformedMessage('A message needs a method, or else one of result and error');
    }
    const unaddressedError = value.error !== undefined && (value.id ?? null) === null;
    if (!isId(value.id) && !unaddressedError) throw new MalformedMessage('id must be a string or a number');
    return REPLY;
  }
  if (outcomes > 0) throw new MalformedMessage('A message with a method cannot have a result or an error');
  if (value.id !== undefined && !isId(value.id)) throw new MalformedMessage('id must be a string or a number');

  const method = requiredName(value.method, 'method');
  const params = optionalObject(value.params, 'params', PARAMS_KEYS) ?? {};
  const meta = optionalObject(params._meta, 'params._meta', META_KEYS);
  const revision = meta?.[VERSION_KEY] === undefined ? undefined : requiredName(meta[VERSION_KEY], VERSION_KEY);
  const methodClass = classifyClientMethod(method, revision);
  const related =
    methodClass?.role === 'status'
      ? params
      : optionalObject(meta?.[RELATED_TASK_KEY], RELATED_TASK_KEY, RELATED_TASK_KEYS);
  const subjects = subjectsOf(method, methodClass, params);
  const [first] = subjects;
  const completesUri = methodClass?.role === 'complete' && first?.type === 'resource';
  return {
    method,
    methodClass,
    isRequest: value.id !== undefined,
    subjects,
    asMethod: SKILL_METHODS.has(method) ? methodSubject(method, params) : undefined,
    completes: completesUri ? templateQuestion(first.name, params) : undefined,
    revision,
    relatedTask: related && requiredName(related.taskId, 'taskId'),
    takesTasks:
      params.task !== undefined || valueAt(meta, CAPABILITIES_KEY, 'extensions', TASKS_EXTENSION) !== undefined,
    traceparent: meta?.traceparent,
  };
}
