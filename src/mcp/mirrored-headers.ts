import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { HEADER_MISMATCH, MalformedMessage } from './errors.js';
import type { Message } from './message.js';
import { STATELESS_REVISION } from './methods.js';

const BASE64_SENTINEL = /^=\?base64\?(.*)\?=$/;
const PLAIN_ASCII = /^[\t\x20-\x7e]*$/;

/**
 * Postern judges the body, and something behind it may act on the headers that mirror the body. So they must agree
 * wherever they are sent, in any revision. Throws MalformedMessage.
 */
export function checkMirroredHeaders(headers: IncomingHttpHeaders, message: Message): void {
  const revision = message.revision ?? headers['mcp-protocol-version'] ?? '';
  const required = message.isRequest && revision >= STATELESS_REVISION;
  if (message.revision !== undefined) {
    compare('MCP-Protocol-Version', headers['mcp-protocol-version'], message.revision, required);
  }
  compare('Mcp-Method', headers['mcp-method'], message.method, required);

  const [subject] = message.subjects;
  const header = headers['mcp-name'];
  if (subject?.type === 'method') {
    // An extension may mirror a field of its own, which Postern cannot know.
    const named = subject.args?.name ?? subject.args?.uri;
    if (typeof named === 'string') compare('Mcp-Name', decodeMirrored('Mcp-Name', header), named, false);
  } else {
    const { methodClass } = message;
    const needsName = required && methodClass?.role === 'use' && !methodClass.judgedAs && subject?.type !== 'task';
    compare('Mcp-Name', decodeMirrored('Mcp-Name', header), subject?.name, needsName);
  }
}

function mismatch(problem: string): MalformedMessage {
  return new MalformedMessage(`Header mismatch: ${problem}`, HEADER_MISMATCH);
}

function compare(name: string, header: unknown, body: string | undefined, required: boolean): void {
  if (header === undefined) {
    if (required) throw mismatch(`${name} is missing`);
  } else if (header !== body) {
    throw mismatch(`${name} disagrees with the body`);
  }
}

/** The text of a header that mirrors the body, which may be wrapped in base64. Throws MalformedMessage. */
export function decodeMirrored(name: string, header: string | string[] | undefined): string | undefined {
  if (header === undefined) return undefined;
  if (typeof header !== 'string' || !PLAIN_ASCII.test(header)) throw mismatch(`${name} holds invalid characters`);
  const encoded = BASE64_SENTINEL.exec(header)?.[1];
  if (encoded === undefined) return header;
  const bytes = Buffer.from(encoded, 'base64');
  // Node skips what is not base64, where another decoder would stop.
  if (bytes.toString('base64') !== encoded || !isUtf8(bytes)) throw mismatch(`${name} is not valid base64 of UTF-8`);
  return bytes.toString();
}
