import { expect, test } from 'vitest';
import { UnreadableReply } from '../../src/mcp/errors.js';
import { editReply } from '../../src/mcp/reply/editor.js';
import type { ItemFilter } from '../../src/mcp/reply/item-list.js';
import { recipientOf } from './recipient.js';
import { anyJson, type Dice, fuzz, JSON_TOKENS, objectOf, PATIENTLY, spelt, unless } from './support.js';

const filter: ItemFilter = {
  list: 'items',
  count: 'total',
  expected: true,
  reads: ['name'],
  keeps: (item) => item('name') === 'shown',
  flags: () => [['mine', true]],
};

const parsed = (text: string) => JSON.parse(text.replace(/^\ufeff/, ''));

function returned(dice: Dice): string {
  const item = () =>
    objectOf(dice, Object.entries({ name: spelt(dice, dice.pick(['shown', 'hidden'])), a: anyJson(dice, 1) }));
  return String(
    dice.mutate(objectOf(dice, Object.entries({ items: `[${dice.some(3, item)}]`, total: '9' })), JSON_TOKENS),
  );
}

test("a list in a tool's result keeps only what JSON.parse reads as shown", PATIENTLY, () => {
  const caller = { ...recipientOf(), toolResults: { filters: [filter], ofAnyTool: false } };
  fuzz(returned, (text) => {
    const reply = JSON.stringify({ id: 1, result: { content: [{ type: 'text', text }] } });
    const edited = unless(UnreadableReply, () => editReply(reply, caller));
    const list = edited && parsed(JSON.parse(edited).result.content[0].text);
    if (!list?.items) return false;
    const shown = parsed(text).items.filter((item) => item?.name === 'shown');
    const named = list.items.filter((item) => 'name' in item);
    expect(shown.map((item) => ({ ...item, mine: true }))).toEqual(expect.arrayContaining(named));
    expect(list.total ?? list.items.length).toBe(list.items.length);
    return named.length > 0;
  });
});
