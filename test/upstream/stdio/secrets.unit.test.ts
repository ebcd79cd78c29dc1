import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Secrets } from '../../../src/upstream/stdio/secrets.js';

const env = { USER: 'appuser1', DB: 'pg://appuser1:hunter2@db', PW: 'pass"wörd-12345', NEXT: 'user1-and-more' };
const secrets = new Secrets(env);

test.each([
  [`db=${env.DB} as ${env.USER}`, 'db=[DB] as [USER]'],
  ['appuser1-and-more', '[USER][NEXT]'],
  [JSON.stringify({ p: env.PW }), '{"p":"[PW]"}'],
  [JSON.stringify(JSON.stringify(env.PW)), '"\\"[PW]\\""'],
  ['pass\\"w\\u00f6rd-12345', '[PW]'],
  ['pg:\\/\\/appuser1:hunter2@db', '[DB]'],
])('blanks %s', (line, expected) => {
  expect(secrets.blank(line, 2000)).toBe(expected);
});

test('no cut leaves a piece of a secret', () => {
  const pieces = fc.array(fc.constantFrom(...Object.values(env), ' ', '...'), { maxLength: 20 });
  const property = fc.property(pieces, fc.nat(200), (parts, cut) => {
    const held = Buffer.from(parts.join('')).toString('utf8', 0, cut + secrets.longestBytes);
    expect(secrets.blank(held, cut)).toMatch(/^(?:\[[A-Z]+\]|[ .])*$/);
  });
  fc.assert(property, { seed: 1 });
});
