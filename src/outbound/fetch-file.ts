import { request } from 'undici';
import type { FileAnswer, FileRequest } from '../config/policy/includes/remote-files.js';
import { outboundAgent } from './outbound.js';
import { proxyHint } from './proxy-choice.js';

const TIMEOUT_MS = 10_000;
const MAX_BYTES = 16 * 2 ** 20;

function faultOf(status: number): string {
  if (status >= 300 && status < 400) return `the answer is a redirect (${status}); name the final URL`;
  const advice = [401, 403, 404].includes(status) ? '; check the URL, and the token in includes.credentials' : '';
  return `the answer is ${status}${advice}`;
}

/** Undefined if the file still has this ETag. Never rejects. No redirect is followed, so the token goes nowhere else. */
export async function fetchFile({ url, token, etag, egressProxy }: FileRequest): Promise<FileAnswer | undefined> {
  const dispatcher = outboundAgent(egressProxy, { maxResponseSize: MAX_BYTES });
  const headers = {
    // The first makes GitHub's contents API send the file itself.
    accept: 'application/vnd.github.raw+json, application/json, */*',
    'user-agent': 'postern',
    authorization: token && `Bearer ${token}`,
    'if-none-match': etag,
  };
  try {
    const answer = await request(url, { dispatcher, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const content = Buffer.from(await answer.body.arrayBuffer()).toString('base64');
    if (answer.statusCode === 304 && etag !== undefined) return undefined;
    if (answer.statusCode !== 200) return { fault: faultOf(answer.statusCode) };
    return { content, etag: [answer.headers.etag].flat()[0] };
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    return { fault: `${message || code}${proxyHint(egressProxy)}` };
  } finally {
    await dispatcher.destroy();
  }
}
