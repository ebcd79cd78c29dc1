// Nothing is timed. Each input is so large that quadratic work would run for minutes, past the limit of any test.
import { expect, test } from 'vitest';
import { pickCookie, withoutOwnCookies } from '../../src/identity/cookies/cookie-gate.js';
import { MalformedMessage, UnreadableReply } from '../../src/mcp/errors.js';
import { readEnvelope, readMessage } from '../../src/mcp/message.js';
import { editReply } from '../../src/mcp/reply/editor.js';
import { SseFilter } from '../../src/mcp/reply/sse-filter.js';
import { readingsOf } from '../../src/policy/uri/readings.js';
import { AmbiguousUri } from '../../src/policy/uri/text.js';
import { MAX_BYTES, recipientOf } from './recipient.js';
import { unless } from './support.js';

const many = (unit: string, count = 90_000) => unit.repeat(count);

test.each(['[', '"', '\\', '"\\\\', '"a":1,', '"\\ud800":{},', ' '])('a message of many %j is refused', (unit) => {
  const body = Buffer.from(`{${many(unit, 300_000)}"a":1}`);
  expect(() => readMessage(readEnvelope(body, 64))).toThrow(MalformedMessage);
});

test.each([
  ['methods', `{${many('"method":"notifications/resources/updated",', 50_000)}"params":{"uri":"shown"}}`],
  ['results', `{${many('"result":{"tools":[]},', 50_000)}"id":1}`],
  ['lists', `{"result":{${many('"tools":[],')}"a":1}}`],
  ['items', `{"result":{"tools":[${many('{"name":"shown"},')}{"name":"shown"}]}}`],
  ['brackets', `{"result":{"tools":[${many('[')}${many(']')}]}}`],
])('a reply of many %s is read', (_, text) => {
  expect(editReply(text, recipientOf()) === text).toBe(true);
});

test.each(['\r', '\n', ':\n', 'data\n', 'data: \r', 'id\n', 'x'])('a stream of many %j is read or refused', (unit) => {
  const write = () => new SseFilter(recipientOf(), MAX_BYTES).write(Buffer.from(many(unit, 200_000)));
  expect(() => unless(UnreadableReply, write)).not.toThrow();
});

test.each(['/', '/.', 'a/../', '%25', '%', ':', ':1', '0', '@', ' ', '.', 'é', 'a\u0301', '\u0301', '\\'])(
  'a URI of many %j is read or refused',
  (unit) => {
    for (const start of ['', 'file:///', 'https://', 'x://h:', 'x://h/?']) {
      expect(() => unless(AmbiguousUri, () => readingsOf(`${start}${many(unit)}x`, false))).not.toThrow();
    }
  },
);

test.each([';', ' ', '=', ' a', '"', '%', 's=1;'])('a Cookie header of many %j is read', (unit) => {
  const verifier = { owns: (name) => name === 's', pick: (cookies) => cookies.s } as never;
  const header = `s=1;x${many(unit, 300_000)}`;
  expect(pickCookie(header, [{ verifier }])).toMatchObject({ credential: '1' });
  expect(withoutOwnCookies(header, [verifier])).not.toMatch(/(?:^|;)s=/);
});
