import fc from 'fast-check';
import { expect, it } from 'vitest';
import { UnreadableReply } from '../../../src/mcp/errors.js';
import { ReplyGate } from '../../../src/mcp/reply/gate.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { ANONYMOUS } from '../../../src/policy/identity.js';
import { itemFiltersFor } from '../../../src/policy/results/checks.js';
import { ALICES, ALL, asText, POLICY, resultOf } from './support.js';

function gate(text: string, tool: string | undefined, { step = text.length, policy = POLICY } = {}) {
  const filters = itemFiltersFor(compilePolicy(policy), { ...ANONYMOUS, id: 'alice', auth: 'jwt' }, tool, { now: 0 });
  const toolResults = filters && { filters, ofAnyTool: tool === undefined };
  const rest = { maySeeListed: () => true, mayHearOf: () => true, taskCreated: () => {} };
  const filter = new ReplyGate({ expects: undefined, keepsPrivate: true, toolResults, ...rest }, 1 << 20);
  const bytes = Buffer.from(text);
  const out: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += step) out.push(...filter.write(bytes.subarray(at, at + step)));
  return Buffer.concat([...out, ...filter.end()]).toString();
}
const edit = (result: unknown, tool?: string, policy?: object) =>
  JSON.parse(gate(JSON.stringify({ id: 1, result }), tool, { policy })).result;

it('agrees with a filter built on JSON.parse', () => {
  const name = fc
    .tuple(fc.constantFrom('alice/', 'bob/', 'team/'), fc.string({ unit: 'grapheme' }))
    .map((parts) => parts.join(''));
  const extra = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constant(ALL));
  const item = fc.oneof(fc.record({ extra, name, editable: extra }, { requiredKeys: [] }), fc.integer());
  const indent = fc.constantFrom('', ' ', '\t');
  const tool = fc.constantFrom('list_notes', undefined);
  const property = fc.property(fc.array(item), extra, indent, tool, fc.nat(200), (notes, more, space, called, step) => {
    const json = JSON.stringify({ more, notes, count: -1 }, null, space);
    const result = { ...asText(json.replaceAll('"notes"', '"n\\u006ftes"')), structuredContent: JSON.parse(json) };
    const got = JSON.parse(gate(JSON.stringify({ result }, null, space), called, { step: step + 1 })).result;
    const kept = JSON.parse(json)
      .notes.filter((note) => /^(alice|team)\//.test(note.name))
      .map((note) => ({ ...note, editable: note.name.startsWith('alice/') }));
    const wanted = { ...JSON.parse(json), notes: kept, count: kept.length };
    expect([JSON.parse(got.content[0].text), got.structuredContent]).toEqual([wanted, wanted]);
  });
  fc.assert(property, { seed: 20261221, numRuns: 200 });
});

it('keeps the exact text of what stays', () => {
  const wrap = (json: string) =>
    `{"result":{"content":[{"type":"text","text":${JSON.stringify(json)}}],"structuredContent":${json}}}`;
  const kept = '{ "n": 9007199254740993, "name": "team\\/c", "editable": false }';
  expect(gate(wrap(`{"at": 1.0, "notes": [{"name":"bob/b"},${kept}]}`), 'list_notes')).toBe(
    wrap(`{"at": 1.0, "notes": [${kept}]}`),
  );
});

it.each(['{"name":"bob/b","name":"team/c"}', '{"name":"team/c","Name":"bob/b"}', '{"name":1}', '{}', '"team/c"'])(
  'hides the item %s',
  (item) => {
    for (const tool of ['list_notes', undefined]) {
      expect(edit(asText(`{"notes":[${item}]}`), tool)).toEqual(asText('{"notes":[]}'));
    }
  },
);

it.each([
  asText('bob/b'),
  asText('[{"name":"bob/b"}]'),
  asText('{"other":[]}'),
  asText('{"notes":{"name":"bob/b"}}'),
  asText('{"notes":[],"notes":[{"name":"bob/b"}]}'),
  { content: [{ type: 'resource', resource: { text: 'bob/b' } }] },
  { ...resultOf(ALL), structuredContent: { result: JSON.stringify(ALL) } },
  { toolResult: ALL },
  'bob/b',
])('refuses the result %j', (result) => {
  expect(() => edit(result, 'list_notes')).toThrow(UnreadableReply);
});

it('refuses a broken or doubled list that it knows only by shape', () => {
  expect(() => edit(asText('{"notes":[{"name":"bob/b"'))).toThrow(UnreadableReply);
  expect(() => edit({ ...resultOf(ALL), ...asText('bob/b') }, 'read_note')).toThrow(UnreadableReply);
});

it.each([
  ['list_notes', { ...asText('It broke'), isError: true }],
  ['list_notes', { resultType: 'input_required', requestState: 'x' }],
  ['list_notes', { task: { taskId: 't' } }],
  ['read_note', resultOf({ notes: ['a word'] })],
  [undefined, asText('prose')],
])('passes from %s the result %j', (tool, result) => {
  expect(edit(result, tool)).toEqual(result);
});

it('filters a list in a failed result', () => {
  expect(edit({ ...resultOf(ALL), isError: true }, 'list_notes')).toEqual({ ...resultOf(ALICES), isError: true });
});

it('hides an item whose ACL bits are unknown', () => {
  const require = [{ tools: ['read_note'], acl: { type: 'note', id: 'args.note', permission: 'VIEW' } }];
  expect(edit(resultOf(ALL), 'list_notes', { ...POLICY, require })).toEqual(resultOf({ count: 0, notes: [] }));
});

it.each([{ mode: 'shadow' }, { trusted: ['user:alice'] }])('changes nothing with %j', (more) => {
  expect(edit(resultOf(ALL), 'list_notes', { ...POLICY, ...more })).toEqual(resultOf(ALL));
});

it('refuses a policy that sets a field which a check reads', () => {
  const [filter] = POLICY.filterResults;
  expect(() => compilePolicy({ filterResults: [{ ...filter, set: { Name: filter.keep } }] })).toThrow(/overwrite/);
});
