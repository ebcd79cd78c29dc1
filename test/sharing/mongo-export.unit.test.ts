import { readFileSync } from 'node:fs';
import { EJSON } from 'bson';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readMongoExport, toMongoLine } from '../../src/sharing/mongo-export.js';

const SAMPLE = readFileSync(new URL('../fixtures/aclentries.jsonl', import.meta.url), 'utf8');
const LINES = SAMPLE.trim().split('\n');
const ENTRY = { principalType: 'user', principalId: 'bob', resourceType: 'doc', resourceId: 'd', permBits: 1 };
const line = (changes = {}) => JSON.stringify({ ...ENTRY, ...changes });
const read = async (content) => (await readMongoExport([Buffer.from(content)])).entries;

test('Extended JSON becomes plain entries', async () => {
  expect(await read(SAMPLE)).toMatchObject([
    {
      principalId: '65a0000000000000000000a1',
      principalModel: 'User',
      permBits: 15,
      roleId: '65d000000000000000000004',
    },
    { principalType: 'group', permBits: 3, inheritedFrom: null, grantedAt: '2026-01-28T11:33:20.000Z' },
    { principalType: 'public', principalId: null, resourceId: '65c0000000000000000000f2', permBits: 1 },
  ]);
});

test('an export holds the same BSON values as the import did', async () => {
  const exported = (await read(SAMPLE)).map(toMongoLine);
  expect(exported.map((text) => EJSON.parse(text))).toEqual(LINES.map((text) => EJSON.parse(text)));
});

test.each([
  ['an array', `[${LINES.join(',')}]`],
  ['indented objects', LINES.map((text) => JSON.stringify(JSON.parse(text), null, '\t')).join('\n')],
  ['canonical form', LINES.map((text) => EJSON.stringify(EJSON.parse(text), { relaxed: false })).join('\n')],
  ['a BOM, CRLF and empty lines', `\ufeff${LINES.join('\r\n\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le')],
  ['big-endian UTF-16 without a BOM', Buffer.from(SAMPLE, 'utf16le').swap16()],
])('%s gives the same entries', async (_, content) => {
  expect(await read(content)).toEqual(await read(SAMPLE));
});

test.each([
  [line().slice(0, -1), /cut short/],
  [line().slice(0, 20), /cut short/],
  ['{"permBits":1,}', /is not valid JSON/],
  ['connected to: localhost', /is not a JSON object/],
  [line().replace('{', '{"permBits":15,'), /Duplicate key "permBits"/],
  [line({ permBits: 16 }), /permBits must be/],
  [line({ permBits: { $numberInt: '15x' } }), /permBits is not a valid/],
  [line({ permBits: { $numberInt: '4294967311' } }), /permBits must be/],
  [line({ resourceId: { $oid: 'abc' } }), /resourceId is not a valid/],
  [line({ principalType: 'role' }), /principalType must be/],
  [line({ principalId: null }), /principalId is required/],
  [line({ grantedAt: { $date: '01/02/2026' } }), /grantedAt must be/],
  [line({ expiredAt: 'tomorrow' }), /expiredAt must be a \$date/],
  [line({ principalId: 'first', permBits: 3 }), /line 1 gives the same principal other permBits/],
  [line({ principalId: 'René' }), /not valid UTF-8/],
])('bad line %# is named', async (bad, problem) => {
  const file = Buffer.from([line({ principalId: 'first' }), '', bad, line()].join('\r\n'), 'latin1');
  const error = await read(file).catch((thrown) => thrown);
  expect(error.message).toMatch(/^line 3: /);
  expect(error.message).toMatch(problem);
});

test('an array that is cut short is refused, and an error within one line names its entry', async () => {
  await expect(read(`[${line()},`)).rejects.toThrow(/does not end/);
  await expect(read(`[${line()},${line({ permBits: -1 })}]`)).rejects.toThrow(/^line 1: entry 2: permBits/);
});

test('fields of other systems are left out, and reported', async () => {
  const file = Buffer.from(line({ __v: 0, tenantId: 't', createdAt: null }));
  expect(await readMongoExport([file])).toEqual({ entries: [ENTRY], ignored: new Set(['tenantId']) });
});

test('any ids survive a round trip, wherever the bytes are split', async () => {
  const id = fc.string({ unit: fc.constantFrom(...'{}[]",\\\n\r é😀a'), minLength: 1 });
  const property = fc.asyncProperty(fc.uniqueArray(id), fc.integer({ min: 1, max: 40 }), async (ids, size) => {
    const entries = ids.map((principalId) => ({ ...ENTRY, principalId }));
    const bytes = Buffer.from(entries.map(toMongoLine).join('\n'));
    const chunks = Array.from({ length: bytes.length / size + 1 }, (_, at) =>
      bytes.subarray(at * size, (at + 1) * size),
    );
    expect((await readMongoExport(chunks)).entries).toEqual(entries);
  });
  await fc.assert(property, { seed: 3, numRuns: 200 });
});

test.each(['2026-01-28 10:00:00Z', '2026-01-28T11:00:00.000+0100'])('the date %s is read', async ($date) => {
  const entry = { principalType: 'public', resourceType: 'agent', resourceId: 'a', permBits: 1, grantedAt: { $date } };
  const { entries } = await readMongoExport([Buffer.from(JSON.stringify(entry))]);
  expect(entries[0].grantedAt).toBe('2026-01-28T10:00:00.000Z');
});
