import { createParser } from 'eventsource-parser';
import { expect, test } from 'vitest';
import { EventRewriter } from '../../../src/proxy/legacy-sse/event-rewriter.js';

function rewrite(chunks: Buffer[]) {
  const edit = (type: string, data: Buffer) => (type === 'endpoint' ? Buffer.from(`<${data}>`) : data);
  const rewriter = new EventRewriter({ holdsMessages: false, edit }, 1 << 20);
  for (const chunk of chunks) rewriter.write(chunk);
  const events: object[] = [];
  createParser({ onEvent: (event) => events.push(event) }).feed(rewriter.takeOutput().toString());
  return events;
}

test.each(['\n', '\r\n', '\r'])('rewrites a stream with %j endings alike, split at any byte', (ending) => {
  const text = '\ufeff: hi\n\ndata:/é?a=1\nevent:endpoint\n\nid: 7\ndata: a\ndata\ndata:  b\n\n';
  const bytes = Buffer.from(text.replaceAll('\n', ending));
  for (let at = 0; at <= bytes.length; at++) {
    expect(rewrite([bytes.subarray(0, at), bytes.subarray(at)])).toEqual([
      { event: 'endpoint', data: '</é?a=1>' },
      { id: '7', data: 'a\n\n b' },
    ]);
  }
});

test('events of any size survive any chunking', () => {
  let seed = 1;
  const random = (below: number) => {
    seed = (seed * 48271) % 2147483647;
    return seed % below;
  };
  for (let round = 0; round < 50; round++) {
    const events = [1, 2, 3].map((id) => ({
      id: `${id}`,
      data: `${'é'.repeat(random(6000))}\n${'x'.repeat(random(6000))}`,
    }));
    const bytes = Buffer.from(
      events.map(({ id, data }) => `data: ${data.replace('\n', '\ndata: ')}\nid: ${id}\n\n`).join(''),
    );
    const size = 1 + random(9000);
    const starts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => index * size);
    expect(rewrite(starts.map((at) => bytes.subarray(at, at + size)))).toEqual(events);
  }
});

test('an endpoint too long to hold is refused, also when its type comes last', () => {
  expect(() => rewrite([Buffer.from(`data: /${'x'.repeat(9000)}\nevent: endpoint\n\n`)])).toThrow(/endpoint is longer/);
});
