import { generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { readKeySetFile } from '../../src/config/keys/key-file.js';
import { ALICE, INVALID, makeKey, openIssuer, PATIENTLY } from './support.js';

const key = makeKey('ES256', 'k1');
const setOf = (...keys: object[]) => JSON.stringify({ keys }, null, 2);

function fileWith(content: string | Buffer) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-keys-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const path = join(dir, 'jwks.json');
  writeFileSync(path, content);
  return path;
}

it.each([
  ['a byte-order mark and CRLF', `\uFEFF${setOf(key.jwk).replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\uFEFF${setOf(key.jwk)}`, 'utf16le')],
  ['a lone JWK', JSON.stringify(key.jwk)],
])('reads %s', async (_, content) => {
  expect(await openIssuer({ jwksFile: fileWith(content) }).check(await key.sign())).toMatchObject(ALICE);
});

it.each([
  ['is empty', ' \n'],
  ['not valid JSON', '{"keys": ['],
  ['no "keys" list', '[]'],
  ['list is empty', setOf()],
  ['is PEM', key.publicKey.export({ type: 'spki', format: 'pem' })],
  ['only public keys', setOf(key.privateKey.export({ format: 'jwk' }))],
  ['only public keys', setOf({ kty: 'oct', k: 'c2VjcmV0' })],
  ['not meant for signatures', setOf({ ...key.jwk, use: 'enc' })],
  ['does not fit', setOf({ ...key.jwk, alg: 'RS256' })],
  ['damaged', setOf(key.jwk, { ...key.jwk, x: 'AAAA' })],
  ...['', 'AQ', 'ＡQAB'].map((e) => ['damaged', setOf({ ...makeKey('RS256').jwk, e })]),
  ['not valid JSON at line 3', '{\n"keys": [],\n}'],
  ['2048', setOf(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' }))],
])('names the cause: %s', (cause, content) => {
  expect(() => readKeySetFile(fileWith(content))).toThrow(cause);
});

it('names a missing file, and never quotes the content of one', () => {
  expect(() => readKeySetFile(`${fileWith('')}.gone`)).toThrow(/jwks\.json\.gone.*no such file/);
  expect(() => readKeySetFile(fileWith('hunter2'))).toThrow(/is not valid JSON$/);
});

it('follows the file: broken keeps the keys, replaced and emptied withdraw them', async () => {
  const jwksFile = fileWith(setOf(key.jwk));
  const { check, logs } = openIssuer({ jwksFile });
  const next = makeKey('ES256', 'k1');
  const [oldToken, newToken] = [await key.sign(), await next.sign()];
  expect(await check(oldToken)).toMatchObject(ALICE);

  writeFileSync(jwksFile, '{');
  await expect.poll(() => logs.at(-1), PATIENTLY).toMatchObject({ msg: 'cannot load signing keys' });
  expect(await check(oldToken)).toMatchObject(ALICE);

  writeFileSync(jwksFile, setOf(next.jwk));
  await expect.poll(() => check(oldToken), PATIENTLY).toMatchObject(INVALID);
  expect(await check(newToken)).toMatchObject(ALICE);

  writeFileSync(jwksFile, setOf());
  await expect.poll(() => check(newToken), PATIENTLY).toMatchObject(INVALID);
});
