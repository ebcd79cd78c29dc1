import { membersAt, type Span, skipSpace } from '../../mcp/json/spans.js';

// Messages are edited as text, since parsing and writing them again would round large numbers.

export const ID = ['id'];
export const REQUESTED_PROGRESS = ['params', '_meta', 'progressToken'];
export const SUBSCRIPTION_ID = 'io.modelcontextprotocol/subscriptionId';

/** Valid JSON has CR and LF only between values. The others can only be in strings, and end a line for some readers. */
export function oneLine(json: string): string {
  return json.replace(/[\r\n\u0085\u2028\u2029]/g, (character) =>
    character < ' ' ? ' ' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function spanAt(json: string, path: readonly string[]): Span | undefined {
  let span: Span | undefined = { start: skipSpace(json, 0), end: json.length };
  for (const step of path) span = span && membersAt(json, span.start).findLast(({ key }) => key === step);
  return span;
}

/** The value at `path`, as it was written. */
export function textAt(json: string, path: readonly string[]): string | undefined {
  const span = spanAt(json, path);
  return span && json.slice(span.start, span.end);
}

/** Changes nothing if there is no value at `path`. */
export function replaceAt(json: string, path: readonly string[], value: string): string {
  const span = spanAt(json, path);
  return span ? json.slice(0, span.start) + value + json.slice(span.end) : json;
}

/** Gives the object at `path` those of `members` that it lacks. */
export function withDefaults(json: string, path: readonly string[], members: object): string {
  const span = spanAt(json, path);
  if (span === undefined || json[span.start] !== '{') return json;
  const present = new Set(membersAt(json, span.start).map(({ key }) => key));
  const added = JSON.stringify(Object.fromEntries(Object.entries(members).filter(([key]) => !present.has(key))));
  if (added === '{}') return json;
  return json.slice(0, span.start) + added.slice(0, -1) + (present.size > 0 ? ',' : '') + json.slice(span.start + 1);
}

export function rpc(members: object): string {
  return JSON.stringify({ jsonrpc: '2.0', ...members });
}

/** `id` is JSON text. */
export function answerTo(id: string, outcome: { result: object } | { error: object }): string {
  return replaceAt(rpc({ id: null, ...outcome }), ID, id);
}
