import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import { pino } from 'pino';
import { onTestFinished, vi } from 'vitest';
import { authSchema } from '../../src/config/schema/auth.js';
import { Identities } from '../../src/identity/identities.js';
import { listen } from '../support/listen.js';
import { AUDIENCE, ISSUER } from '../support/tokens.js';

export { AUDIENCE, ISSUER };
export const SECRET = 'a-secret-of-at-least-thirty-two-bytes';

export function claimsWith(claims: object = {}) {
  return { iss: ISSUER, aud: AUDIENCE, sub: 'alice', exp: inSeconds(86_400), jti: randomUUID(), ...claims };
}

export const inSeconds = (seconds: number) => Math.floor(Date.now() / 1000) + seconds;

function keyPair(alg: string) {
  if (alg.startsWith('Ed')) return generateKeyPairSync('ed25519');
  if (alg.startsWith('ES')) return generateKeyPairSync('ec', { namedCurve: `P-${alg.slice(2).replace('512', '521')}` });
  return generateKeyPairSync('rsa', { modulusLength: 2048 });
}

export function makeKey(alg = 'ES256', kid: string = randomUUID()) {
  const pair = keyPair(alg);
  return {
    ...pair,
    jwk: { ...pair.publicKey.export({ format: 'jwk' }), kid },
    sign: (claims: object = {}, header: object = {}) =>
      new SignJWT(claimsWith(claims)).setProtectedHeader({ alg, kid, ...header }).sign(pair.privateKey),
  };
}

export const signWithSecret = (claims: object = {}, secret = SECRET, alg = 'HS256') =>
  new SignJWT(claimsWith(claims)).setProtectedHeader({ alg }).sign(Buffer.from(secret));

/** An identity provider on loopback. Each entry of `documents` is JSON to serve, or a function that answers. */
export async function startProvider(...keys: { jwk: object }[]) {
  const documents: Record<string, unknown> = {};
  const requests: string[] = [];
  const server = await listen((request, response) => {
    const path = request.url ?? '';
    requests.push(path);
    const document = documents[path];
    if (typeof document === 'function') document(response);
    else if (document === undefined) response.writeHead(404).end();
    else response.end(JSON.stringify(document));
  });
  onTestFinished(server.close);
  const publish = (...published: { jwk: object }[]) => {
    documents['/keys'] = { keys: published.map(({ jwk }) => jwk) };
  };
  publish(...keys);
  return { ...server, documents, requests, publish, jwksUrl: `${server.origin}/keys` };
}

/** Identities for `auth`, closed when the test ends. */
export function open(auth: object) {
  const logs: Record<string, unknown>[] = [];
  const log = pino({}, { write: (line) => logs.push(JSON.parse(line)) });
  const identities = new Identities(authSchema.parse(auth), {
    baseUrl: 'https://mcp.test',
    secret: { value: 'x'.repeat(32) },
    log,
  });
  onTestFinished(() => identities.close());
  const authenticator = identities.forResource(AUDIENCE);
  const check = (token: string) => authenticator.authenticate({ authorization: `Bearer ${token}` });
  return { identities, authenticator, check, logs };
}

export const openIssuer = (entry: object) => open({ jwt: [{ issuer: ISSUER, ...entry }] });

/** What a token with these claims comes to, under an entry with these options. */
export async function identify(claims: object, entry: object = {}) {
  return openIssuer({ secret: SECRET, ...entry }).check(await signWithSecret(claims));
}

/** Stops the clocks, but not the timers. Returns a function that moves them on. */
export function stopClocks() {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] });
  onTestFinished(() => void vi.useRealTimers());
  return (seconds: number) => vi.advanceTimersByTime(seconds * 1000);
}

export const ALICE = { id: 'alice', auth: 'jwt' };
export const INVALID = { kind: 'invalid' };
export const UNAVAILABLE = { kind: 'unavailable' };
export const PATIENTLY = { timeout: 20_000 };
