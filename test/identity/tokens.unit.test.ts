import fc from 'fast-check';
import { CompactSign, UnsecuredJWT } from 'jose';
import { describe, expect, it } from 'vitest';
import { PUBLIC_KEY_ALGORITHMS } from '../../src/config/schema/jwt.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import {
  ALICE,
  AUDIENCE,
  claimsWith,
  INVALID,
  ISSUER,
  identify,
  inSeconds,
  makeKey,
  open,
  openIssuer,
  SECRET,
  signWithSecret,
  startProvider,
} from './support.js';

describe('algorithms', () => {
  it.each(PUBLIC_KEY_ALGORITHMS)('accepts %s, and refuses the signature on another payload', async (alg) => {
    const key = makeKey(alg);
    const { check } = openIssuer({ jwksUrl: (await startProvider(key)).jwksUrl });
    const token = await key.sign();
    expect(await check(token)).toMatchObject(ALICE);
    const [header, , signature] = token.split('.');
    const [, payload] = (await key.sign({ sub: 'admin' })).split('.');
    expect(await check(`${header}.${payload}.${signature}`)).toMatchObject(INVALID);
  });

  it('accepts HS256 with the secret, and nothing else', async () => {
    const { check } = openIssuer({ secret: SECRET });
    expect(await check(await signWithSecret())).toMatchObject(ALICE);
    expect(await check(await signWithSecret({}, `${SECRET}!`))).toMatchObject(INVALID);
    expect(await check(await signWithSecret({}, SECRET, 'HS512'))).toMatchObject(INVALID);
    expect(await check(await makeKey().sign())).toMatchObject(INVALID);
  });

  it('refuses none, and HS256 keyed with the public key', async () => {
    const key = makeKey('RS256');
    const { check } = openIssuer({ jwksUrl: (await startProvider(key)).jwksUrl });
    const pem = key.publicKey.export({ type: 'spki', format: 'pem' }).toString();
    for (const token of [new UnsecuredJWT(claimsWith()).encode(), await signWithSecret({}, pem)]) {
      expect(await check(token)).toMatchObject({ ...INVALID, message: expect.stringContaining('algorithm') });
    }
  });

  it("keeps to the entry's algorithms and to the key's own alg", async () => {
    const key = makeKey('RS256');
    const pss = await key.sign({}, { alg: 'PS256' });
    const { jwksUrl } = await startProvider(key);
    expect(await openIssuer({ jwksUrl }).check(pss)).toMatchObject(ALICE);
    expect(await openIssuer({ jwksUrl, algorithms: ['RS256'] }).check(pss)).toMatchObject(INVALID);
    const labelled = await startProvider({ jwk: { ...key.jwk, alg: 'RS256' } });
    expect(await openIssuer({ jwksUrl: labelled.jwksUrl }).check(pss)).toMatchObject(INVALID);
  });

  it('never uses a key that the token names or carries', async () => {
    const stranger = makeKey();
    const elsewhere = await startProvider(stranger);
    const { check } = openIssuer({ jwksUrl: (await startProvider(makeKey())).jwksUrl });
    const header = { jku: elsewhere.jwksUrl, x5u: elsewhere.jwksUrl, jwk: stranger.jwk };
    expect(await check(await stranger.sign({}, header))).toMatchObject(INVALID);
    expect(elsewhere.requests).toEqual([]);
  });

  it("refuses one issuer's token signed by another's key", async () => {
    const [ours, theirs] = [makeKey(), makeKey()];
    const { check } = open({
      jwt: [
        { issuer: ISSUER, jwksUrl: (await startProvider(ours)).jwksUrl, userPrefix: 'a:' },
        { issuer: 'partner', jwksUrl: (await startProvider(theirs)).jwksUrl, userPrefix: 'b:' },
      ],
    });
    expect(await check(await theirs.sign({ iss: 'partner' }))).toMatchObject({ id: 'b:alice' });
    expect(await check(await theirs.sign())).toMatchObject(INVALID);
  });
});

describe('required claims', () => {
  it.each([
    [{ exp: undefined }, 'exp'],
    [{ exp: '9999999999' }, 'exp'],
    [{ exp: 1e308 }, 'exp'],
    [{ exp: inSeconds(-1) }, 'expired'],
    [{ exp: inSeconds(-3600) }, 'expired'],
    [{ nbf: inSeconds(3600) }, 'not valid yet'],
    [{ iss: undefined }, 'issuer'],
    [{ iss: [ISSUER] }, 'issuer'],
    [{ aud: undefined }, 'audience'],
    [{ aud: `${AUDIENCE}/more` }, 'audience'],
    [{ aud: [] }, 'audience'],
    [{ sub: undefined }, 'no user'],
    [{ sub: '' }, 'no user'],
    [{ sub: ['alice'] }, 'no user'],
    [{ sub: 2 ** 60 }, 'no user'],
    [{ sub: '\ud800' }, 'no user'],
  ])('refuses %j', async (claims, cause) => {
    expect(await identify(claims)).toMatchObject({ ...INVALID, message: expect.stringContaining(cause) });
  });

  it('allows for clocks that differ', async () => {
    expect(await identify({ nbf: inSeconds(5) })).toMatchObject(ALICE);
    const exp = inSeconds(-30);
    expect(await identify({ exp }, { clockTolerance: '5m' })).toMatchObject({ expiresAt: (exp + 300) * 1000 });
  });

  it('takes a stated audience in place of the default', async () => {
    const entry = { audience: ['api', 'other'] };
    expect(await identify({ aud: ['x', 'other'] }, entry)).toMatchObject(ALICE);
    expect(await identify({}, entry)).toMatchObject(INVALID);
  });

  it('accepts both spellings of a server at the root', async () => {
    const root = openIssuer({ secret: SECRET }).identities.forResource('https://mcp.postern.test/');
    for (const aud of ['https://mcp.postern.test', 'https://mcp.postern.test/']) {
      expect(await root.authenticate({ authorization: `Bearer ${await signWithSecret({ aud })}` })).toMatchObject(
        ALICE,
      );
    }
  });
});

describe('the Authorization header', () => {
  const lenient = () => open({ anonymous: true, jwt: [{ issuer: ISSUER, secret: SECRET }] });

  it('may be absent only where anonymous callers are allowed', () => {
    expect(lenient().authenticator.authenticate({})).toBe(ANONYMOUS);
    expect(openIssuer({ secret: SECRET }).authenticator.authenticate({})).toMatchObject({ kind: 'missing' });
  });

  it.each(['', 'Bearer', 'Bearer a b', 'Basic YTpi', 'Bearer a.b.c'])(
    '%j is never anonymous',
    async (authorization) => {
      expect(await lenient().authenticator.authenticate({ authorization })).toMatchObject(INVALID);
    },
  );

  it('takes the scheme in any case', async () => {
    const authorization = `bEARER  ${await signWithSecret()}`;
    expect(await lenient().authenticator.authenticate({ authorization })).toMatchObject(ALICE);
  });

  it('says clearly that an opaque token is not a JWT, without repeating it', async () => {
    const failure = await lenient().check('gho_opaque123');
    expect(failure).toMatchObject({ ...INVALID, message: expect.stringContaining('not a JWT') });
    expect(JSON.stringify(failure)).not.toContain('opaque123');
  });

  it('refuses any header and payload under a wrong signature, with short printable text', async () => {
    const { check } = openIssuer({ jwksUrl: (await startProvider(makeKey())).jwksUrl });
    const value = fc.oneof(fc.jsonValue(), fc.string({ unit: 'binary', minLength: 3000, maxLength: 3100 }));
    const header = fc.record(
      { alg: fc.oneof(fc.constant('ES256'), value), kid: value, crit: value },
      { requiredKeys: [] },
    );
    const payload = fc.record({ iss: fc.oneof(fc.constant(ISSUER), value) });
    const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');
    const property = fc.asyncProperty(header, payload, async (...parts) => {
      const failure = await check(`${parts.map(encode).join('.')}.AAAA`);
      expect(failure).toMatchObject({ ...INVALID, hint: expect.stringMatching(/^[ -~]{1,600}$/) });
    });
    await fc.assert(property, { seed: 2, numRuns: 200 });
  });

  it('refuses an issuer nested 20,000 deep', async () => {
    const payload = Buffer.from(`{"iss":${'['.repeat(20_000)}${']'.repeat(20_000)}}`);
    const token = await new CompactSign(payload).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(SECRET));
    expect(await lenient().check(token)).toMatchObject(INVALID);
  });
});
