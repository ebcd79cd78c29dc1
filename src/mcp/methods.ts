import { foldKey } from './look-alike.js';

/** The first revision without sessions. Revisions are dates, so they compare as text. */
export const STATELESS_REVISION = '2026-07-28';

export const TASKS_EXTENSION = 'io.modelcontextprotocol/tasks';

export type SubjectType = 'tool' | 'resource' | 'prompt' | 'task';

/** A kind of object, and where a message names one. */
export interface ObjectKind {
  readonly type: SubjectType;
  /** The key that holds its name, in `params` and in list items. */
  readonly nameKey: string;
  /** The method by which it is used. */
  readonly usedBy: string;
  readonly template?: boolean;
}

export const TOOL: ObjectKind = { type: 'tool', nameKey: 'name', usedBy: 'tools/call' };
export const PROMPT: ObjectKind = { type: 'prompt', nameKey: 'name', usedBy: 'prompts/get' };
export const RESOURCE: ObjectKind = { type: 'resource', nameKey: 'uri', usedBy: 'resources/read' };
export const TEMPLATE: ObjectKind = { ...RESOURCE, nameKey: 'uriTemplate', template: true };
export const SKILL: ObjectKind = { ...RESOURCE };
export const TASK: ObjectKind = { type: 'task', nameKey: 'taskId', usedBy: 'tasks/get' };

export type MethodClass =
  /** Passes for anyone who got in. */
  | { readonly role: 'housekeeping' }
  /** Judged as a use of the object that its params name. With `judgedAs`, the policy sees that method in its place. */
  | { readonly role: 'use'; readonly kind: ObjectKind; readonly removedIn?: string; readonly judgedAs?: string }
  /** Passes, and the array under `resultKey` in its result is filtered. */
  | { readonly role: 'list'; readonly kind: ObjectKind; readonly resultKey: string }
  | { readonly role: 'complete' }
  | { readonly role: 'listen' }
  /** Answered as unknown whatever the policy says, since a server might take it for one that is judged. */
  | { readonly role: 'barred' }
  /** Only servers send it. With `about`, it reaches only a caller who may use that object. */
  | { readonly role: 'server'; readonly about?: ObjectKind }
  /** Either side may send it, about its own task. */
  | { readonly role: 'status'; readonly about: ObjectKind };

const HOUSEKEEPING: MethodClass = { role: 'housekeeping' };
const FROM_SERVER: MethodClass = { role: 'server' };

const AS_A_READ: MethodClass = { role: 'use', kind: RESOURCE, judgedAs: RESOURCE.usedBy };

/**
 * Every method of every revision, and of the tasks and skills extensions. Checks and filters both derive from this
 * table. Resources inside any of these messages are found by their shape, in resource-editor.ts.
 */
export const METHODS: ReadonlyMap<string, MethodClass> = new Map<string, MethodClass>([
  ['initialize', HOUSEKEEPING],
  ['server/discover', HOUSEKEEPING],
  ['ping', HOUSEKEEPING],
  ['logging/setLevel', HOUSEKEEPING],
  // A caller who lost access must still be able to let go.
  ['resources/unsubscribe', HOUSEKEEPING],
  ['notifications/initialized', HOUSEKEEPING],
  ['notifications/cancelled', HOUSEKEEPING],
  ['notifications/progress', HOUSEKEEPING],
  ['notifications/roots/list_changed', HOUSEKEEPING],

  ['tools/call', { role: 'use', kind: TOOL }],
  ['prompts/get', { role: 'use', kind: PROMPT }],
  ['resources/read', { role: 'use', kind: RESOURCE }],
  ['resources/subscribe', { role: 'use', kind: RESOURCE, removedIn: STATELESS_REVISION }],
  ['tasks/get', { role: 'use', kind: TASK }],
  ['tasks/result', { role: 'use', kind: TASK, removedIn: STATELESS_REVISION }],
  ['tasks/update', { role: 'use', kind: TASK }],
  ['tasks/cancel', { role: 'use', kind: TASK }],
  ['skills/get', AS_A_READ],
  // Its result is a list of resources, which is filtered like any other.
  ['resources/directory/read', AS_A_READ],
  ['completion/complete', { role: 'complete' }],
  ['subscriptions/listen', { role: 'listen' }],

  ['tools/list', { role: 'list', kind: TOOL, resultKey: 'tools' }],
  ['prompts/list', { role: 'list', kind: PROMPT, resultKey: 'prompts' }],
  ['resources/list', { role: 'list', kind: RESOURCE, resultKey: 'resources' }],
  ['resources/templates/list', { role: 'list', kind: TEMPLATE, resultKey: 'resourceTemplates' }],
  ['skills/list', { role: 'list', kind: SKILL, resultKey: 'skills' }],
  ['tasks/list', { role: 'list', kind: TASK, resultKey: 'tasks' }],

  ['notifications/tasks/status', { role: 'status', about: TASK }],
  ['notifications/tasks', { role: 'server', about: TASK }],
  ['notifications/resources/updated', { role: 'server', about: RESOURCE }],
  ['notifications/resources/list_changed', FROM_SERVER],
  ['notifications/prompts/list_changed', FROM_SERVER],
  ['notifications/tools/list_changed', FROM_SERVER],
  ['notifications/message', FROM_SERVER],
  ['notifications/elicitation/complete', FROM_SERVER],
  ['notifications/subscriptions/acknowledged', FROM_SERVER],
  ['sampling/createMessage', FROM_SERVER],
  ['elicitation/create', FROM_SERVER],
  ['roots/list', FROM_SERVER],
]);

/** The policy's `methods` decide on these too, if they name them: a server may not implement them as the extension does. */
export const SKILL_METHODS: ReadonlySet<string> = new Set(['skills/list', 'skills/get', 'resources/directory/read']);

/** What a result lists, by its key in lower case. A list is known by its shape, whichever request's reply holds it. */
export const LISTS: ReadonlyMap<string, ObjectKind> = new Map(
  [...METHODS.values()].flatMap((entry) =>
    entry.role === 'list' ? [[entry.resultKey.toLowerCase(), entry.kind] as const] : [],
  ),
);

/** Its reply stays open for whatever happens later. The policy's `methods` decide on the draft `events/stream`. */
export function opensLongLivedStream(method: string | undefined): boolean {
  return method === 'subscriptions/listen' || method === 'events/stream';
}

const BARRED: MethodClass = { role: 'barred' };
const FOLDED_METHODS: ReadonlySet<string> = new Set([...METHODS.keys(), 'events/stream'].map(foldKey));

/** How a client's use of a method is treated. Undefined: clients have no such method, and the policy decides. */
export function classifyClientMethod(method: string, revision: string | undefined): MethodClass | undefined {
  const entry = METHODS.get(method);
  if (opensLongLivedStream(method)) return entry;
  if (entry === undefined) return FOLDED_METHODS.has(foldKey(method.trim())) ? BARRED : undefined;
  if (entry.role === 'server') return undefined;
  const removed = entry.role === 'use' && entry.removedIn !== undefined && (revision ?? '') >= entry.removedIn;
  return removed ? BARRED : entry;
}
