import { INVALID_REQUEST, MalformedMessage } from './errors.js';
import { optionalObject, requiredName } from './fields.js';
import type { JsonObject } from './json/strict-json.js';
import { MeaningfulKeys } from './look-alike.js';
import { type MethodClass, type ObjectKind, PROMPT, RESOURCE, type SubjectType, TASK } from './methods.js';

/** An object that a message asks to use. */
export interface Subject {
  readonly type: SubjectType | 'method';
  readonly name: string;
  readonly args: JsonObject | undefined;
  readonly template: boolean;
}

/** Each subscription is decided and audited by itself, so one message may not ask for too many. */
const MAX_SUBSCRIPTIONS = 1000;

const REF_KEYS = new MeaningfulKeys(['type', 'name', 'uri']);
const ARGUMENT_KEYS = new MeaningfulKeys(['name', 'value']);
const CONTEXT_KEYS = new MeaningfulKeys(['arguments']);
// Python's models also take a field by its snake_case name.
const FILTER_KEYS = new MeaningfulKeys(['resourceSubscriptions', 'taskIds'], ['resource_subscriptions', 'task_ids']);

/** Everything that a message must be allowed before it goes on. A method outside the table is itself the subject. */
export function subjectsOf(method: string, methodClass: MethodClass | undefined, params: JsonObject): Subject[] {
  switch (methodClass?.role) {
    case undefined:
    case 'barred':
      return [methodSubject(method, params)];
    case 'use':
      return method === 'resources/directory/read' ? directory(params) : [used(methodClass.kind, params)];
    case 'complete':
      return completed(params);
    case 'listen':
      return subscribed(params);
    default:
      return [];
  }
}

export function methodSubject(method: string, params: JsonObject): Subject {
  return { type: 'method', name: method, args: params, template: false };
}

function subject(kind: ObjectKind, name: unknown, place: string, args?: JsonObject): Subject {
  return { type: kind.type, name: requiredName(name, place), args, template: false };
}

function used(kind: ObjectKind, params: JsonObject): Subject {
  const args = optionalObject(params.arguments, 'params.arguments');
  // A server ignores arguments on a resource, so they must not satisfy a condition.
  return subject(kind, params[kind.nameKey], `params.${kind.nameKey}`, kind === RESOURCE ? undefined : args);
}

/** A directory is named without its slash, but a pattern such as `skill://hr/*` must cover it. */
function directory(params: JsonObject): Subject[] {
  const named = used(RESOURCE, params);
  return named.name.endsWith('/') ? [named] : [named, { ...named, name: `${named.name}/` }];
}

function completed(params: JsonObject): Subject[] {
  const ref = optionalObject(params.ref, 'params.ref', REF_KEYS);
  const context = optionalObject(params.context, 'params.context', CONTEXT_KEYS);
  const settled = optionalObject(context?.arguments, 'params.context.arguments');
  const typed = optionalObject(params.argument, 'params.argument', ARGUMENT_KEYS);
  if (ref?.type === 'ref/resource') {
    const resource = subject(RESOURCE, ref.uri, 'params.ref.uri');
    return [{ ...resource, template: resource.name.includes('{') }];
  }
  if (ref?.type !== 'ref/prompt') throw new MalformedMessage('params.ref.type must be "ref/prompt" or "ref/resource"');
  const prompt = (args: JsonObject | undefined): Subject => subject(PROMPT, ref.name, 'params.ref.name', args);
  if (typeof typed?.name !== 'string') return [prompt(settled)];
  const asTyped = prompt({ ...settled, [typed.name]: typed.value });
  // Where the context gives the same argument, the server may read either.
  return settled && Object.hasOwn(settled, typed.name) ? [asTyped, prompt(settled)] : [asTyped];
}

function subscribed(params: JsonObject): Subject[] {
  const filter = optionalObject(params.notifications, 'params.notifications', FILTER_KEYS);
  const each = (kind: ObjectKind, key: string): Subject[] => {
    const place = `params.notifications.${key}`;
    const names = filter?.[key] ?? [];
    if (!Array.isArray(names)) throw new MalformedMessage(`${place} must be an array`);
    if (names.length > MAX_SUBSCRIPTIONS) {
      throw new MalformedMessage(`${place} has more than ${MAX_SUBSCRIPTIONS} entries`, INVALID_REQUEST, true);
    }
    return names.map((name) => subject(kind, name, `Each of ${place}`));
  };
  return [...each(RESOURCE, 'resourceSubscriptions'), ...each(TASK, 'taskIds')];
}
