import { expect, test } from 'vitest';
import { ArgumentRedactor } from '../../src/audit/write/redact.js';

const redactor = new ArgumentRedactor({ keys: ['I_BAN'], valueBytes: 30, totalBytes: 2000 });
const fieldsOf = (args: string) => redactor.fieldsOf(`{"method":"tools/call","params":{"arguments": ${args} }}`);
const recorded = (args: unknown) => JSON.parse(`{${fieldsOf(JSON.stringify(args, null, 1)).slice(1)}}`);

test('secret keys go at any depth and in any spelling, and so do long values', () => {
  const args = { 'a/~': [{ 'X-Api-KEY': { b: ['}'] } }], myIban: 1, author: 'x', long: 'é'.repeat(16) };
  expect(recorded(args)).toEqual({
    args: { 'a/~': [{ 'X-Api-KEY': '[redacted]' }], myIban: '[redacted]', author: 'x', long: '[redacted]' },
    redacted: ['/a~1~0/0/X-Api-KEY', '/myIban', '/long'],
  });
  expect(fieldsOf('{"p\\u0061ssword":"hunter2"}')).not.toContain('hunter2');
});

test('numbers keep their digits, on one line', () => {
  expect(fieldsOf('{"a":\n[9007199254740993,\r\n1e999, 1.0]}')).toBe(',"args":{"a":[9007199254740993,1e999,1.0]}');
});

test('too much leaves out everything, and no arguments are empty ones', () => {
  expect(recorded({ a: Array(2000).fill(1) })).toEqual({ redacted: [''] });
  expect(recorded({ ['k'.repeat(3000)]: 1 })).toEqual({ redacted: [''] });
  expect(recorded(null)).toEqual({ args: {} });
  expect(redactor.fieldsOf('{"params":{"name":"a"}}')).toBe(',"args":{}');
});

test('random values without secrets are copied as they are', () => {
  let seed = 11;
  const random = (below: number) => {
    seed = (seed * 48271) % 2147483647;
    return seed % below;
  };
  const text = () => Array.from({ length: random(4) }, () => '"\\{}[],: \né'[random(11)]).join('');
  const value = (depth: number): unknown => {
    const many = () => Array.from({ length: random(4) }, () => value(depth - 1));
    const kinds = [
      text,
      () => random(99) / 4,
      () => null,
      many,
      () => Object.fromEntries(many().map((v) => [text(), v])),
    ];
    return kinds[random(depth > 0 ? 5 : 3)]();
  };
  for (let round = 0; round < 500; round++) {
    const args = { a: value(3) };
    expect(recorded(args)).toEqual({ args });
  }
});

test('short words count as parts of a key, and a value goes by the name beside it', () => {
  for (const key of ['db_pass', 'x-auth', 'basicAuth', 'otp_code', 'OTPCode', 'pin2']) {
    expect(recorded({ [key]: 1, passenger: 1, mapping: 1 }).redacted).toEqual([`/${key}`]);
  }
  const h = [
    { name: 'Authorization', value: 1 },
    { Value: 1, Key: 'DB_PASS' },
    { name: 'Accept', value: 1 },
  ];
  expect(recorded({ h }).redacted).toEqual(['/h/0/value', '/h/1/Value']);
});
