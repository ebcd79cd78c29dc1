// An upstream for more than small calls: SSE replies, large requests, open streams, and a list of as many tools as the
// first argument says.
import { imageResult, LAST_EVENT, PROGRESS_EVENT, rowsResult, SMALL_RESULT, sseEvent, toolList } from './replies.js';
import { serve } from './serve.js';

const SSE = { 'content-type': 'text/event-stream' };
const listResult = `,"result":${JSON.stringify({ tools: toolList(Number(process.argv[2] ?? 0)) })}}`;
const image = Buffer.from(imageResult());
const streams = new Set();

function answer({ id, method, params }, response) {
  const start = `{"jsonrpc":"2.0","id":${id}`;
  const json = (result) => response.setHeader('content-type', 'application/json').end(start + result);
  if (method === 'tools/list') return json(listResult);
  const { rows, sse, wakeStreams } = params.arguments;
  if (params.arguments.image) {
    response.writeHead(200, { 'content-type': 'application/json', 'content-length': start.length + image.length });
    response.write(start);
    return response.end(image);
  }
  if (rows) return json(rowsResult(rows.length));
  if (sse) {
    response.writeHead(200, SSE).write(PROGRESS_EVENT);
    return response.end(sseEvent(start + SMALL_RESULT));
  }
  if (wakeStreams) for (const stream of streams) stream.write(LAST_EVENT);
  return json(SMALL_RESULT);
}

serve((request, response) => {
  if (request.method === 'GET') {
    streams.add(response.once('close', () => streams.delete(response)));
    response.writeHead(200, SSE).write(PROGRESS_EVENT);
    return;
  }
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => answer(JSON.parse(String(Buffer.concat(chunks))), response));
});
