import fc from 'fast-check';
import { expect, test } from 'vitest';
import { policyFromValue } from '../../src/config/policy/policy-file.js';
import { createInterpolate } from '../../src/config/read/interpolate.js';
import { configText, load, problemsOf } from './support.js';

test.each([
  ['${A}-${A}', 'one-one'],
  ['${EMPTY}', ''],
  ['${EMPTY:-x} ${UNSET:-y:-z} ${A:-x}', 'x y:-z one'],
  ['${file:token}', 'from-file'],
  ['$${A} $A $$', '${A} $A $$'],
  ['${TRICKY}', '${A} $& ", b: [c'],
])('fills in %s', (template, value) => {
  const env = { A: 'one', EMPTY: '', TRICKY: '${A} $& ", b: [c' };
  const config = load(configText({}, { headers: { a: template } }), { env, files: { token: 'from-file\r\n' } });
  expect(config.servers[0].headers).toEqual({ a: value });
});

test('works for numbers, booleans and sizes', () => {
  const text = configText(
    { limits: { jsonDepth: '${N}', bodyBytes: '${N}KiB' } },
    { forwardToken: '${B}', denyStatus: '${S}' },
  );
  expect(load(text, { env: { N: '64', B: 'TRUE', S: '403' } })).toMatchObject({
    limits: { jsonDepth: 64, bodyBytes: 65_536 },
    servers: [{ forwardToken: true, denyStatus: 403 }],
  });
});

test.each([
  ['${UNSET}', 'UNSET is not set'],
  ['${constructor}', 'constructor is not set'],
  ['${file:gone}', 'gone: cannot be read'],
  ['${A', 'a reference must be'],
  ['${A:-${B}}', 'not nested'],
])('refuses %s, once', (secret, cause) => {
  expect(problemsOf(() => load(configText({ secret })))).toEqual([expect.stringContaining(cause)]);
});

test('applies in an inline policy, and not in a policy file', () => {
  const allowing = (tool) => ({ version: 1, allow: { tools: [tool] } });
  const hashOf = (server) =>
    load(configText({}, server), { env: { T: '${T}x' }, files: { 'policy.yaml': JSON.stringify(allowing('${T}')) } })
      .servers[0].policy.initial.hash;
  expect(hashOf({ policy: allowing('${T}') })).toBe(policyFromValue(allowing('${T}x')).hash);
  expect(hashOf({})).toBe(policyFromValue(allowing('${T}')).hash);
});

test.each([
  configText({ secret: '${S}', listen: '${S}', logLevel: '${S}' }, { url: '${S}', headers: { a: '${S}\n' } }),
  configText({ auth: { jwt: [{ issuer: 'a', jwksFile: '${S}' }] } }),
  configText({}, { policy: { version: 1, trusted: ['role:${S}'] } }),
  configText({ secret: 'hunter2' }, { url: 'http://a:hunter2@127.0.0.1' }),
  configText({}, { headers: { 'Authorization:Bearer hunter2': null } }),
  ...['*hunter2', '!hunter2', '|hunter2', '"a" hunter2', '"hunter2', '{secret:hunter2}'].map(
    (text) => `audit: ${text}\n`,
  ),
])('keeps secrets out of errors: %j', (text) => {
  expect(problemsOf(() => load(text, { env: { S: 'hunter2' } })).join()).not.toContain('hunter2');
});

test('any value comes through unchanged', () => {
  const text = fc.string({ unit: fc.constantFrom('$', '{', '}', 'A', ':-', '\n', '&', '"') });
  const unchanged = fc.property(text, (A) => createInterpolate({ A }, '.')('<${A}>').text === `<${A}>`);
  fc.assert(unchanged, { seed: 1 });
});
