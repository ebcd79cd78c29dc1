import { createParser } from 'eventsource-parser';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { TOOL } from '../../src/mcp/methods.js';
import { HOLD_BYTES, ReplyGate } from '../../src/mcp/reply/gate.js';
import { SseFilter } from '../../src/mcp/reply/sse-filter.js';

const seeded = { seed: 20261221, numRuns: 400 };
const MAX_BYTES = 1024 * 1024;
const visible = (name) => !name.startsWith('secret');
const audience = (overrides = {}) => ({
  expects: undefined,
  keepsPrivate: true,
  maySeeListed: (_kind, name) => visible(name),
  mayHearOf: (_kind, name) => visible(name),
  taskCreated: () => {},
  ...overrides,
});

function run(filter, text, cuts = []) {
  const bytes = Buffer.from(text);
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  const written = edges.slice(1).flatMap((end, index) => filter.write(bytes.subarray(edges[index], end)));
  return Buffer.concat([...written, ...filter.end()]).toString();
}
const asJson = (text, cuts?, overrides?) => run(new ReplyGate(audience(overrides), MAX_BYTES), text, cuts);
const asSse = (text, cuts?, overrides?) => run(new SseFilter(audience(overrides), MAX_BYTES), text, cuts);

function eventsOf(text) {
  const events = [];
  createParser({ onEvent: (event) => events.push(event) }).feed(text);
  return events;
}

const LIST_KEYS = { tools: 'name', prompts: 'name', resources: 'uri', resourceTemplates: 'uriTemplate' };
const name = fc
  .tuple(fc.constantFrom('secret', 'open'), fc.string({ unit: 'grapheme' }))
  .map((parts) => parts.join(''));
const decoy = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constant({ tools: [{ name: 'secret' }], cacheScope: 'public' }),
);
const cuts = fc.array(fc.nat(), { maxLength: 30 });
const message = fc.oneof(
  fc.tuple(fc.constantFrom(...Object.keys(LIST_KEYS)), fc.array(name), decoy).map(([key, names, extra]) => ({
    id: 1,
    result: { extra, [key]: names.map((item) => ({ extra, [LIST_KEYS[key]]: item })), cacheScope: 'public' },
  })),
  decoy.map((content) => ({ result: { content, cacheScope: 'public' }, id: 2 })),
  name.map((uri) => ({ params: { uri }, method: 'notifications/resources/updated' })),
);

/** The same filter, written the obvious way. */
function expected(original) {
  const copy = JSON.parse(JSON.stringify(original));
  if (copy.method) return visible(copy.params.uri) ? copy : undefined;
  for (const [key, nameKey] of Object.entries(LIST_KEYS)) {
    if (copy.result[key]) copy.result[key] = copy.result[key].filter((item) => visible(item[nameKey]));
  }
  return { ...copy, result: { ...copy.result, cacheScope: 'private' } };
}

describe('a JSON reply', () => {
  it('is filtered as a plain reading would, wherever it is cut', () => {
    const property = fc.property(message, fc.constantFrom('', '\t'), cuts, (original, space, at) => {
      const output = asJson(JSON.stringify(original, null, space), at);
      expect(output === '' ? undefined : JSON.parse(output)).toEqual(expected(original));
    });
    fc.assert(property, seeded);
  });

  it.each([
    ['{"r\\u0065sult":{"\\u0074ools":[{"n\\u0061me":"secret"}]}}', '{"r\\u0065sult":{"\\u0074ools":[]}}'],
    ['{"Result":{"Tools":[{"Name":"secret"}]}}', '{"Result":{"Tools":[]}}'],
    ['{"result":{"tools":[{"name":"secret"}],"tools":[{"name":"secret"}]}}', '{"result":{"tools":[],"tools":[]}}'],
    ['{"result":{"tools":[{"name":"secret","name":"open"},{"name":7}]}}', '{"result":{"tools":[]}}'],
    ['{"result":{"tools":[],"ttlMs":5}}', '{"result":{"tools":[],"ttlMs":5,"cacheScope":"private"}}'],
    ['{"result":{"tools":["a",1]}}', '{"result":{"tools":["a",1]}}'],
  ])('%s becomes %s', (text, filtered) => expect(asJson(text)).toBe(filtered));

  it.each(['{"result":{"tools":{"name":"secret"}}}', '{"result":[{"name":"secret"}]}', '[]', '<html>', ''])(
    'to a list request is refused when it is %j',
    (text) => expect(() => asJson(text, [], { expects: TOOL })).toThrow(/^its? /),
  );

  it('streams once it is a large plain result, and still turns private at its end', () => {
    const gate = new ReplyGate(audience(), MAX_BYTES);
    const start = `{"result":{"contents":"${'x'.repeat(2 * MAX_BYTES)}`;
    expect(Buffer.concat(gate.write(Buffer.from(start)))).toHaveLength(start.length);
    expect(run(gate, '","cacheScope":"public"}}', [18])).toBe('","cacheScope":"private"}}');
  });

  it('is cut off rather than let a late list pass', () => {
    const text = `{"result":{"x":"${'x'.repeat(HOLD_BYTES)}","tools":[{"name":"secret"}]}}`;
    expect(() => asJson(text, [HOLD_BYTES + 10])).toThrow('turned out to hold a list');
  });

  it('names the limit that a list is past', () => {
    expect(() => asJson(`{"result":{"tools":["${'x'.repeat(MAX_BYTES)}"]}}`)).toThrow('limits.listBytes');
  });
});

describe('an event stream', () => {
  it('is filtered as a standard parser reads it, whatever its line endings and wherever it is cut', () => {
    const event = fc.record({ message, space: fc.constantFrom('', ' '), idFirst: fc.boolean(), comment: fc.boolean() });
    const endings = fc.constantFrom('\n', '\r\n', '\r');
    const property = fc.property(
      fc.array(event, { maxLength: 4 }),
      endings,
      fc.boolean(),
      cuts,
      (events, eol, bom, at) => {
        const lines = events.flatMap(({ message, space, idFirst, comment }, id) => {
          const data = JSON.stringify(message, null, space)
            .split('\n')
            .map((line) => `data:${space}${line}`);
          return [...(comment ? [': hello'] : []), ...(idFirst ? [`id: ${id}`, ...data] : [...data, `id: ${id}`]), ''];
        });
        const output = asSse((bom ? '\ufeff' : '') + lines.map((line) => line + eol).join(''), at);
        const wanted = events.map(({ message }, id) => [`${id}`, expected(message)]).filter(([, kept]) => kept);
        expect(eventsOf(output).map(({ id, data }) => [id, JSON.parse(data)])).toEqual(wanted);
      },
    );
    fc.assert(property, seeded);
  });

  it('passes an ordinary stream byte for byte', () => {
    const text = 'id: 1\nretry: 500\ndata: \n\n: ping\n\nevent: message\nid: é\ndata: {"id":1,"result":{}}\n\n';
    expect(asSse(text, [3, 40], { expects: TOOL })).toBe(text);
  });

  it('sends a comment on at once', () => {
    expect(Buffer.concat(new SseFilter(audience(), MAX_BYTES).write(Buffer.from(':\r'))).toString()).toBe(':\n');
  });

  it('streams one large event', () => {
    const filter = new SseFilter(audience(), MAX_BYTES);
    const start = `id: 1\ndata: {"result":{"content":"${'x'.repeat(2 * MAX_BYTES)}`;
    expect(Buffer.concat(filter.write(Buffer.from(start))).toString()).toBe(start);
    expect(run(filter, '"}\ndata: }\n\n')).toBe('"}\ndata: }\n\n');
  });

  it('filters a last event that has no blank line', () => {
    expect(asSse('data: {"result":{"tools":[{"name":"secret"}]}}')).toBe('data: {"result":{"tools":[]}}\n');
  });
});
