// The demo's identity provider. Like Entra or Okta, it knows Postern and lets no other client register.
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Configuration, JWK, Provider } from 'oidc-provider';
import { serveOnLoopback } from './loopback.js';
import { PEOPLE } from './people.js';

const DAY = 86_400;
const LIFETIMES = ['AccessToken', 'Grant', 'IdToken', 'Interaction', 'RefreshToken', 'Session'];

const CONFIGURATION: Configuration = {
  clients: [
    {
      client_id: 'postern-demo',
      token_endpoint_auth_method: 'none',
      // A native client may use any loopback port, and Postern's is not known yet.
      application_type: 'native',
      redirect_uris: ['http://127.0.0.1/login/demo/callback'],
      grant_types: ['authorization_code', 'refresh_token'],
    },
  ],
  claims: { openid: ['sub'], email: ['email'], profile: ['name', 'groups'] },
  findAccount: (_ctx, sub) => ({ accountId: sub, claims: () => ({ ...PEOPLE.find(({ id }) => id === sub), sub }) }),
  features: { devInteractions: { enabled: false } },
  ttl: Object.fromEntries(LIFETIMES.map((kind) => [kind, DAY])),
};

function signInPage(notice: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>Demo provider</title>
<body style="font:1rem/2 system-ui;max-width:22rem;margin:4rem auto"><h1>Demo provider</h1><p>${notice}</p>
<form method="post"><label>Person <select name="login">${PEOPLE.map(({ id, name }) => `<option value="${id}">${name}`).join('')}</select></label><br>
<label>Password <input name="password" type="password" required autofocus></label><br><button>Sign in</button></form></html>`;
}

async function signIn(provider: Provider, password: string, req: IncomingMessage, res: ServerResponse): Promise<void> {
  const { params } = await provider.interactionDetails(req, res);
  const form = new URLSearchParams(req.method === 'POST' ? await text(req) : '');
  const person = PEOPLE.find(({ id }) => id === form.get('login'));
  if (!person || form.get('password') !== password) {
    const notice = `${person ? 'That is not the password. ' : ''}Use the password that <code>npm start</code> printed.`;
    res.writeHead(200, { 'content-type': 'text/html' }).end(signInPage(notice));
    return;
  }
  const grant = new provider.Grant({ accountId: person.id, clientId: String(params.client_id) });
  grant.addOIDCScope(String(params.scope));
  await provider.interactionFinished(req, res, {
    login: { accountId: person.id },
    consent: { grantId: await grant.save() },
  });
}

/** The password is everybody's. It keeps other users of this machine out. */
export async function startProvider(): Promise<{ issuer: string; password: string }> {
  const password = randomBytes(8).toString('hex');
  let handle: RequestListener = (_req, res) => res.writeHead(503).end();
  const issuer = await serveOnLoopback((req, res) => handle(req, res));
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' }) as JWK;
  // The library warns of its store in memory, which is what a demo wants, and of any Node that is not an LTS from 22 on.
  const { warn } = console;
  console.warn = () => {};
  const provider = await import('oidc-provider')
    .then(({ Provider }) => new Provider(issuer, { ...CONFIGURATION, jwks: { keys: [key] } }))
    .finally(() => Object.assign(console, { warn }));
  const serve = provider.callback();
  handle = (req, res) => {
    if (!req.url?.startsWith('/interaction/')) return void serve(req, res);
    signIn(provider, password, req, res).catch(() =>
      res.writeHead(400).end('This sign-in has expired. Start again.\n'),
    );
  };
  return { issuer, password };
}
