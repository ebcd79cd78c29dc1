/** How every small reply ends. Only the upstream says this, so it tells a result from a denial. */
export const SMALL_RESULT = ',"result":{"content":[{"type":"text","text":"from the upstream"}]}}';

export const LARGE_BYTES = 200_000_000;

/** The media type of each large reply, by the tool that gives it. */
export const LARGE_TOOLS = { large_json: 'application/json', large_sse: 'text/event-stream' };

/** One result with LARGE_BYTES of text, in chunks. */
export function* largeReply(tool, id) {
  const sse = LARGE_TOOLS[tool] === 'text/event-stream';
  const chunk = Buffer.alloc(50_000, 'Some ordinary text, with a \\"quote\\" in its line\\n');
  yield `${sse ? 'event: message\ndata: ' : ''}{"jsonrpc":"2.0","id":${id},"result":{"content":[{"type":"text","text":"`;
  for (let sent = 0; sent < LARGE_BYTES; sent += chunk.length) yield chunk;
  yield `"}]}}${sse ? '\n\n' : ''}`;
}

export const sseEvent = (data) => `event: message\ndata: ${data}\n\n`;

export const PROGRESS_EVENT = sseEvent(
  '{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":1,"progress":1}}',
);
export const LAST_EVENT = sseEvent(
  '{"jsonrpc":"2.0","method":"notifications/message","params":{"level":"info","data":"still open"}}',
);

/** What the upstream says of a request with rows. */
export const rowsResult = (count) => `,"result":{"content":[{"type":"text","text":"${count} rows"}]}}`;

export const imageResult = () =>
  `,"result":{"content":[{"type":"image","mimeType":"image/png","data":"${'iVBORw0K'.repeat(500_000)}"}]}}`;

/** Tools of about 400 bytes each, and 90 more for each further argument. Every other one is named to be shown. */
export function toolList(count, moreArguments = 0) {
  const more = Array.from({ length: moreArguments }, (_, n) => [
    `filter${n}`,
    { type: 'string', description: 'Keeps only the tickets with this value there.' },
  ]);
  return Array.from({ length: count }, (_, n) => ({
    name: `${n % 2 === 0 ? 'shown' : 'other'}_${String(n).padStart(5, '0')}`,
    description: 'Searches the tickets of one project, and returns the newest first with their title, state and owner.',
    inputSchema: {
      type: 'object',
      properties: {
        query: { type: 'string', description: 'Words that the title or the text must hold.' },
        limit: { type: 'integer', description: 'The most tickets to return.', minimum: 1, maximum: 100 },
        ...Object.fromEntries(more),
      },
      required: ['query'],
    },
  }));
}
