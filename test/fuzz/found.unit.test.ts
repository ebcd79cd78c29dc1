// What fuzzing found, as plain cases.
import { expect, test } from 'vitest';
import { withoutOwnCookies } from '../../src/identity/cookies/cookie-gate.js';
import { editReply } from '../../src/mcp/reply/editor.js';
import { ReplyGate } from '../../src/mcp/reply/gate.js';
import { asking, brief } from '../policy/support.js';
import { MAX_BYTES, recipientOf } from './recipient.js';

test('a list whose key has a Kelvin sign for its k is filtered in reply to any request', () => {
  const gate = new ReplyGate(recipientOf(), MAX_BYTES);
  gate.write(Buffer.from('{"result":{"tas\u212as":[{"taskId":"hidden"}]}}'));
  expect(gate.end().join('')).toBe('{"result":{"tas\u212as":[]}}');
});

test('a method that a notification repeats is judged once', () => {
  let asked = 0;
  const text = `{${'"method":"notifications/resources/updated",'.repeat(3)}"params":{"uri":"a"}}`;
  expect(editReply(text, { ...recipientOf(), mayHearOf: () => ++asked > 0 })).toBe(text);
  expect(asked).toBe(1);
});

test("a cookie that Python would find after a space is stripped, and others' spaces stay", () => {
  const verifier = { owns: (name) => name === 's' } as never;
  expect(withoutOwnCookies('a=1 s=2; b="x s y"; c=1\ts =2', [verifier])).toBe('b="x s y"');
});

test.each([
  ['file:///', 'file://'],
  ['https://u:p%3A@h/a', 'https://u:p:@h/a'],
  ['file://nas.corp/a/*', 'file://nas\u3002corp/a/b'],
  ['file://host/?q', 'file://host?q'],
  ['file:///', 'file://localhost'],
])('a denial of %j restricts %j', (pattern, uri) => {
  expect(brief(asking({ default: 'allow', deny: { resources: [pattern] } }).read(uri))).toBe('deny deny_list');
});

test.each(['file:///C:x/../b/c', 'file:///a/../C:/../b/c'])('%j is not taken for a file under /b', (uri) => {
  expect(asking({ allow: { resources: ['file:///b/*'] } }).read(uri).decision).toBe('deny');
});

test('a last no-break space, which names another file, is not trimmed into an allowance', () => {
  const allowing = asking({ allow: { resources: ['file:///a'] } });
  expect(allowing.read('file:///a\u00a0').decision).toBe('deny');
  expect(allowing.read('file:///a ').decision).toBe('allow');
});
