import { isUtf8 } from 'node:buffer';
import { createParser } from 'eventsource-parser';
import { expect, test } from 'vitest';
import { UnreadableReply } from '../../src/mcp/errors.js';
import { TOOL } from '../../src/mcp/methods.js';
import { editReply } from '../../src/mcp/reply/editor.js';
import { HOLD_BYTES, type ReplyFilter, ReplyGate } from '../../src/mcp/reply/gate.js';
import { SseFilter } from '../../src/mcp/reply/sse-filter.js';
import { MAX_BYTES, recipientOf } from './recipient.js';
import { anyJson, type Dice, fuzz, JSON_TOKENS, objectOf, PATIENTLY, RUNS, spelt, unless } from './support.js';

const NAME_KEYS = {
  tools: 'name',
  prompts: 'name',
  resources: 'uri',
  resourceTemplates: 'uriTemplate',
  tasks: 'taskId',
};
const SSE_TOKENS = [...JSON_TOKENS, '\n\n', '\r\n', '\ndata:', '\ndata\n', '\nevent: x\n', '\n:', '\nid: 1\n'];

function item(dice: Dice, nameKey: string, name = dice.pick(['shown', 'hidden'])): string {
  return objectOf(dice, Object.entries({ [nameKey]: spelt(dice, name), more: anyJson(dice) }));
}

function reply(dice: Dice): string {
  const lists = dice.some(2, (): [string, string] => {
    const [key, nameKey] = dice.pick(Object.entries(NAME_KEYS));
    const spelling = dice.pick([key, key, key, key.toUpperCase(), key.replace('k', '\u212a')]);
    return [spelling, `[${dice.some(3, () => item(dice, nameKey))}]`];
  });
  const result = objectOf(dice, [...lists, ['other', anyJson(dice)]]);
  return objectOf(dice, Object.entries({ jsonrpc: '"2.0"', id: '1', result }));
}

/** All that is sent, even if a refusal follows. */
function pass(filter: ReplyFilter, chunks: Buffer[]) {
  const sent: Buffer[] = [];
  const isWhole = unless(UnreadableReply, () => {
    for (const chunk of chunks) sent.push(...filter.write(chunk));
    sent.push(...filter.end());
    return true;
  });
  if (filter instanceof SseFilter) sent.push(...filter.takeOutput());
  return { isWhole, text: new TextDecoder().decode(Buffer.concat(sent)) };
}

const parsed = (text: string) => unless(SyntaxError, () => JSON.parse(text));

function namesIn(text: string): unknown[] {
  const result = parsed(text)?.result;
  return Object.entries(NAME_KEYS).flatMap(([key, nameKey]) =>
    Array.isArray(result?.[key])
      ? result[key].map((entry) => entry?.[nameKey]).filter((name) => name !== undefined)
      : [],
  );
}

function expectNoneHidden(text: string): void {
  expect(namesIn(text).filter((name) => name !== 'shown')).toEqual([]);
}

function dataOf(stream: string): string[] {
  const data: string[] = [];
  // Some clients take a last event that has no blank line.
  createParser({ onEvent: (event) => data.push(event.data) }).feed(`${stream}\n\n`);
  return data;
}

test('a JSON reply shows no hidden name, and the scanner lets by only what the editor would', PATIENTLY, () => {
  fuzz(
    (dice) => dice.mutate(reply(dice), JSON_TOKENS),
    (bytes, dice) => {
      const caller = recipientOf(dice.pick([TOOL, undefined]));
      const { isWhole, text } = pass(new ReplyGate(caller, MAX_BYTES), dice.split(bytes));
      expect({ isWhole, text }).toEqual(pass(new ReplyGate(caller, MAX_BYTES), [bytes]));
      expectNoneHidden(text);
      const edited = isUtf8(bytes) ? unless(UnreadableReply, () => editReply(String(bytes), caller)) : undefined;
      if (edited !== undefined) expect(text).toBe(edited);
      return edited !== undefined;
    },
  );
});

test('a reply that has begun to stream shows no hidden name', PATIENTLY, () => {
  const start = Buffer.from(`{"padding":"${'x'.repeat(HOLD_BYTES)}",`);
  fuzz(
    (dice) => dice.mutate(reply(dice).slice(1), JSON_TOKENS),
    (bytes, dice) => {
      const { text } = pass(new ReplyGate(recipientOf(), MAX_BYTES), [start, ...dice.split(bytes)]);
      expectNoneHidden(text);
      return namesIn(`{${bytes}`).includes('hidden');
    },
    Math.ceil(RUNS / 10),
  );
});

test('kept items keep their exact text and order, as JSON and as an event', PATIENTLY, () => {
  const listOf = (items: string[]) => `{"id":1,"result":{"tools":[${items}]}}`;
  fuzz(
    (dice) => dice.some(5, () => item(dice, 'name')).join('\n'),
    (lines, dice) => {
      const items = lines.split('\n').filter(Boolean);
      const kept = listOf(items.filter((entry) => JSON.parse(entry).name === 'shown'));
      const cut = (text: string) => dice.split(Buffer.from(text));
      expect(pass(new ReplyGate(recipientOf(TOOL), MAX_BYTES), cut(listOf(items))).text).toBe(kept);
      const { text } = pass(new SseFilter(recipientOf(TOOL), MAX_BYTES), cut(`data:${listOf(items)}\r\n\r\n`));
      expect(dataOf(text)).toEqual([kept]);
      return items.length > 0;
    },
  );
});

function stream(dice: Dice): Buffer {
  const events = dice.some(3, () => {
    const data = reply(dice).replaceAll('\t', () => dice.pick([' ', ' ', '\ndata:']));
    return `${dice.pick(['', 'id: 7\n', 'event: message\n', ': hi\n'])}data:${dice.pick(['', ' '])}${data}\n\n`;
  });
  const text = events.join('').replaceAll('\n', dice.pick(['\n', '\r', '\r\n']));
  return dice.mutate(dice.pick(['', '', '\ufeff']) + text, SSE_TOKENS);
}

test('an event stream shows no hidden name, and has the events that eventsource-parser finds', PATIENTLY, () => {
  fuzz(stream, (bytes, dice) => {
    const { isWhole, text } = pass(new SseFilter(recipientOf(), MAX_BYTES), dice.split(bytes));
    expect({ isWhole, text }).toEqual(pass(new SseFilter(recipientOf(), MAX_BYTES), [bytes]));
    for (const data of dataOf(text)) expectNoneHidden(data);
    const given = dataOf(new TextDecoder().decode(bytes));
    if (!isWhole || !isUtf8(bytes) || !given.every((data) => parsed(data)?.result)) return false;
    expect(dataOf(text)).toEqual(given.map((data) => editReply(data, recipientOf())));
    return given.length > 0;
  });
});
