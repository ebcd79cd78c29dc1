// The demo's way into the console. Postern has no part in it, beyond checking the cookie as config/postern.yaml says.
import { randomBytes } from 'node:crypto';
import { serialize } from 'cookie';
import { importJWK, SignJWT } from 'jose';
import { DEV_ALGORITHM, type DevKey, readPrivateKey } from '../../src/cli/dev-key.js';
import { serveOnLoopback } from './loopback.js';
import { type DemoPerson, TOKEN } from './people.js';

const COOKIE = 'postern_demo';
/** A sign-in at the demo's provider would outrank the link's cookie. */
const END_SIGN_IN = serialize('postern_login.0', '', { path: '/', maxAge: 0 });

export async function sessionCookie(
  { issuer, keyFile }: DevKey,
  { id, name, email, groups }: DemoPerson,
): Promise<string> {
  const jwk = readPrivateKey(keyFile);
  const token = await new SignJWT({ sub: id, name, email, email_verified: true, groups })
    .setProtectedHeader({ alg: DEV_ALGORITHM, kid: jwk.kid })
    .setIssuer(issuer)
    .setAudience(TOKEN.audience)
    .setIssuedAt()
    .setExpirationTime(new Date(Date.now() + TOKEN.expiresInMs))
    .sign(await importJWK(jwk, DEV_ALGORITHM));
  return serialize(COOKIE, token, { path: '/', httpOnly: true, sameSite: 'strict' });
}

/** Returns each person's link, which has a secret of its own. Cookies ignore ports, so Postern gets the one set here. */
export async function serveSignInLinks(
  key: DevKey,
  consoleUrl: string,
  people: readonly DemoPerson[],
): Promise<(person: DemoPerson) => string> {
  const paths = new Map(people.map((person) => [person, `/${person.id}/${randomBytes(16).toString('hex')}`]));
  const byPath = new Map([...paths].map(([person, path]) => [path, person]));
  const origin = await serveOnLoopback((req, res) => {
    const person = byPath.get(req.url ?? '');
    res.setHeader('cache-control', 'no-store').setHeader('content-type', 'text/plain');
    if (!person) {
      res.writeHead(404).end('This link does not sign anyone in. Use one that the running `npm start` printed.\n');
      return;
    }
    sessionCookie(key, person).then(
      (cookie) => res.writeHead(303, { location: consoleUrl, 'set-cookie': [cookie, END_SIGN_IN] }).end(),
      () => res.writeHead(500).end('The development key cannot be read. Run `npm start` again.\n'),
    );
  });
  return (person) => origin + paths.get(person);
}
