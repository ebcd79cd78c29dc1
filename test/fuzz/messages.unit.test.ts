import { isUtf8 } from 'node:buffer';
import { ClientRequestSchema, JSONRPCMessageSchema } from '@modelcontextprotocol/sdk/types.js';
import { expect, test } from 'vitest';
import { MalformedMessage } from '../../src/mcp/errors.js';
import { decodeUtf8, parseStrictJson } from '../../src/mcp/json/strict-json.js';
import { exactId, readEnvelope, readMessage } from '../../src/mcp/message.js';
import { anyJson, type Dice, fuzz, JSON_TOKENS, objectOf, PATIENTLY, spelt, unless } from './support.js';

/** Makes every key of valid JSON unique, and has JSON.parse say which of them share an object. */
function hasDuplicateKey(json: string): boolean {
  let serial = 0;
  let found = false;
  const numbered = json.replace(/"((?:[^"\\]|\\.)*)"(\s*:)?/gs, (all, key, colon) =>
    colon ? `"${serial++} ${key}":` : all,
  );
  JSON.parse(numbered, (_, value) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
    const keys = Object.keys(value).map((key) => Buffer.from(key.replace(/^\d+ /, '')).toString());
    found ||= new Set(keys).size < keys.length;
    return value;
  });
  return found;
}

test('strict JSON is exactly JSON.parse less duplicate keys and invalid UTF-8', PATIENTLY, () => {
  fuzz(
    (dice) => dice.mutate(anyJson(dice, 3), JSON_TOKENS),
    (bytes) => {
      const plain = unless(SyntaxError, () => JSON.parse(String(bytes)));
      const isSound = plain !== undefined && isUtf8(bytes) && !hasDuplicateKey(String(bytes));
      const strict = unless(MalformedMessage, () => parseStrictJson(decodeUtf8(bytes), 64));
      expect(strict).toEqual(isSound ? plain : undefined);
      return plain !== undefined;
    },
  );
});

function request(dice: Dice): Buffer {
  const name = spelt(dice, dice.pick(['echo', 'file:///a', 'é']));
  const args = objectOf(dice, [[dice.pick(['a', 'name', '__proto__']), dice.pick(['"x"', anyJson(dice)])]]);
  const ref = `{"type":"ref/${dice.pick(['prompt', 'resource'])}","name":"p","uri":${name}}`;
  const [method, params] = dice.pick([
    ['tools/call', { name, arguments: args }],
    ['prompts/get', { name, arguments: args }],
    ['resources/read', { uri: name, name: '"other"' }],
    ['resources/subscribe', { uri: name }],
    ['tasks/get', { taskId: name }],
    ['completion/complete', { ref, argument: '{"name":"a","value":"b"}' }],
    ['tools/list', { cursor: name }],
  ] as const);
  const id = dice.pick(['1', '"a"', '1.0']);
  const members = { jsonrpc: '"2.0"', id, method: spelt(dice, method), params: objectOf(dice, Object.entries(params)) };
  return dice.mutate(objectOf(dice, Object.entries(members)), JSON_TOKENS);
}

/** The SDK drops this key, which a JavaScript object would take for its prototype. */
const withoutProto = (args = {}) => Object.entries(args).filter(([key]) => key !== '__proto__');

test('a message that Postern accepts is the same call to the official SDK, or none', PATIENTLY, () => {
  fuzz(request, (bytes) => {
    const envelope = unless(MalformedMessage, () => readEnvelope(bytes, 64));
    const message = envelope && unless(MalformedMessage, () => readMessage(envelope));
    if (!message) return false;
    const rpc = JSONRPCMessageSchema.safeParse(JSON.parse(new TextDecoder().decode(bytes))).data;
    if (!rpc) return false;
    expect(message.method).toBe(rpc.method);
    if (message.isRequest) expect(JSON.parse(exactId(envelope))).toBe(rpc.id);
    const call = ClientRequestSchema.safeParse(rpc).data;
    if (!call) return false;
    const { name, uri, taskId, ref, arguments: args } = call.params ?? {};
    const named = call.method.endsWith('/list') ? undefined : (name ?? uri ?? taskId ?? ref?.name ?? ref?.uri);
    expect(message.subjects.map((subject) => subject.name)).toEqual(named === undefined ? [] : [named]);
    if (name !== undefined) expect(withoutProto(message.subjects[0].args)).toEqual(withoutProto(args));
    return true;
  });
});
