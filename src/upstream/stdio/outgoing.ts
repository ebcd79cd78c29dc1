// Over HTTP a server refuses a message that it cannot read. Over stdio the official SDKs drop it without an answer.
import { malformed, type Refusal } from '../../http/refusal.js';
import { INVALID_PARAMS } from '../../mcp/errors.js';
import { type Member, membersAt, skipSpace } from '../../mcp/json/spans.js';
import { isObject, valueAt } from '../../mcp/json/strict-json.js';
import type { Message } from '../../mcp/message.js';
import { REQUESTED_PROGRESS, textAt } from './text.js';

const ENVELOPE = new Set(['jsonrpc', 'id', 'method', 'params', 'result', 'error']);
/** The members for which null means absent, as Go clients write it, each under the member that holds it. */
const NULLABLE: Readonly<Record<string, readonly string[]>> = {
  '': ['params'],
  params: ['_meta'],
  result: ['_meta'],
  _meta: ['progressToken', 'io.modelcontextprotocol/related-task'],
};

function tidied(text: string, start: number, holder: string): string | undefined {
  const members = membersAt(text, start);
  const isDropped = ({ key, start: at }: Member): boolean =>
    (holder === '' && !ENVELOPE.has(key)) || (text[at] === 'n' && NULLABLE[holder]?.includes(key) === true);
  const kept = members.filter((member) => !isDropped(member));
  const inner = kept.map(({ key, start: at }) =>
    NULLABLE[holder]?.includes(key) || (holder === '' && key === 'result')
      ? Object.hasOwn(NULLABLE, key) && tidied(text, at, key)
      : undefined,
  );
  if (kept.length === members.length && !inner.some(Boolean)) return undefined;
  return `{${kept.map((one, at) => `${JSON.stringify(one.key)}:${inner[at] || text.slice(one.start, one.end)}`).join()}}`;
}

/** The message without optional members that are null, and without members that JSON-RPC does not have. */
export function tidyForChild(text: string): string {
  return tidied(text, skipSpace(text, 0), '') ?? text;
}

function isProgressToken(json: string): boolean {
  return json.startsWith('"') || Number.isSafeInteger(Number(json));
}

/** The refusal of a tidied message that a session's child would still drop. */
export function undeliverable(text: string, { method }: Message): Refusal | undefined {
  if (method !== undefined) {
    const token = textAt(text, REQUESTED_PROGRESS);
    if (token === undefined || isProgressToken(token)) return undefined;
    return { status: 400, code: INVALID_PARAMS, message: 'progressToken must be a string or a safe integer' };
  }
  const { result, error } = JSON.parse(text);
  if (error === undefined) return isObject(result) ? undefined : malformed('result must be an object');
  const isWhole = Number.isSafeInteger(valueAt(error, 'code')) && typeof valueAt(error, 'message') === 'string';
  return isWhole ? undefined : malformed('error must have an integer code and a message');
}
