import type { Denial } from '../../http/refusal.js';
import { canonicalJson } from '../../mcp/json/canonical-json.js';
import { membersAt, skipSpace } from '../../mcp/json/spans.js';
import type { Envelope, Message } from '../../mcp/message.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import { type CallContent, type CallRequest, linkTo } from '../../sharing/approvals/record.js';

const MAX_SHOWN_BYTES = 64 * 1024;
const MAX_TOOL_NAME = 1024;
/** Progress tokens and traces differ from one attempt to the next, and a task changes only how the result comes back. */
const NOT_OTHER_PARAMS = ['name', 'arguments', '_meta', 'task'];

export const TOO_LARGE_TO_SHOW: Denial = {
  status: 413,
  reason: 'too_large',
  message: `This call needs an approval, and is too large or too deeply nested to show to a person (at most ${MAX_SHOWN_BYTES} bytes)`,
};

/** From the text of the request, since parsing rounds numbers. Undefined if it is too large to show. */
export function contentOf({ text }: Envelope, tool: string): CallContent | undefined {
  const params = membersAt(text, skipSpace(text, 0)).find(({ key }) => key === 'params');
  const members = params ? membersAt(text, params.start) : [];
  const given = members.find(({ key }) => key === 'arguments');
  const others = members
    .filter(({ key }) => !NOT_OTHER_PARAMS.includes(key))
    .map(({ key, start, end }) => `${JSON.stringify(key)}:${text.slice(start, end)}`);
  const written = [given ? text.slice(given.start, given.end) : '{}', `{${others.join(',')}}`];
  if (tool.length > MAX_TOOL_NAME || written.join('').length > 6 * MAX_SHOWN_BYTES) return undefined;
  const [args, otherParams] = written.map(canonicalJson);
  if (args === undefined || otherParams === undefined) return undefined;
  if (Buffer.byteLength(args + otherParams) > MAX_SHOWN_BYTES) return undefined;
  return { args, otherParams: others.length > 0 ? otherParams : undefined };
}

/** A tool result that the model can pass on to its user. */
export function unapproved(request: CallRequest, { revision = '', takesTasks }: Message, baseUrl: string): Denial {
  const url = linkTo(baseUrl, request.id);
  const isRejected = request.status === 'rejected';
  const note = request.answers[0]?.note;
  const message = isRejected
    ? `This call was rejected by an approver, and has not run. Do not call it again.${note ? ` Their note: ${JSON.stringify(note)}.` : ''} Details: ${url}`
    : `This call needs a person's approval, and has not run. Give the user this link to the request: ${url} Once it is approved, call the tool again with the same arguments.`;
  const approval = { id: request.id, status: isRejected ? 'rejected' : 'pending', url };
  const denial: Denial = { status: 200, code: 403, reason: 'approval', message, data: { approval } };
  const isStateless = revision >= STATELESS_REVISION;
  // A 2025 client that asked for a task accepts only a task or an error.
  if (takesTasks && !isStateless) return denial;
  const result = { content: [{ type: 'text', text: message }], isError: true, _meta: { 'postern/approval': approval } };
  return { ...denial, result: { ...(isStateless && { resultType: 'complete' }), ...result } };
}
