import { signIn, startOidc } from '../support/oidc.js';
import { request, send } from '../support/rpc.js';
import { CLIENT, type Client, createDeployment, PUBLIC_URL, readBack, succeeded } from './deployment.js';
import { surfaceOf } from './surface.js';

/** Has a build write to every table and make every kind of audit line. The caller removes the deployment. */
export async function exercise(build: string, store: object) {
  const redirect_uris = [`${PUBLIC_URL}/login/corp/callback`];
  const oidc = await startOidc({
    clients: [{ client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret, redirect_uris }],
    accounts: { alice: { name: 'Alice Ångström', email: 'alice@example.test', groups: ['dev'] } },
  });
  const deployment = await createDeployment(build, store, oidc.issuer);
  await deployment.cli('pin', '--server', 'pinned');
  await deployment.cli('policy', 'push', 'stored.yaml', '--server', 'stored');
  const postern = await deployment.serve();
  try {
    await change(postern);
    const { headers } = succeeded(await postern.rpc('alice', 'initialize', { protocolVersion: '2025-11-25' }));
    await call(postern);
    const facts = {
      time: new Date().toISOString(),
      issuer: oidc.issuer,
      sessionId: headers['mcp-session-id'],
      cookie: await signInCookie(postern),
      answers: await readBack(postern),
    };
    return { deployment, facts, surface: await surfaceOf(build, postern, deployment.dir) };
  } finally {
    await postern.stop();
    await oidc.close();
  }
}

async function change({ as }: Client) {
  const updated = [
    { principal_type: 'user', principal_id: 'zoë', perm_bits: 15 },
    { principal_type: 'group', principal_id: 'dev', perm_bits: 1 },
  ];
  const changes = {
    '/permissions/servers/stored': { updated },
    '/admin/revocations/user:mallory': { note: 'laptop lost' },
    '/acp/stored?uri=pod://alice/notes/': { mode: 'friends' },
    '/acp/stored/friends?uri=pod://alice/': ['bob'],
  };
  for (const [path, body] of Object.entries(changes)) succeeded(await as('root', path, { method: 'PUT', body }));
}

async function call({ as, rpc }: Client) {
  succeeded(await rpc('alice', 'tools/call', { name: 'echo', arguments: { password: 'hunter2' }, task: {} }));
  await rpc('alice', 'tools/call', { name: 'x'.repeat(4100) });
  await as('alice', '/pinned', { body: request('prompts/get', { name: 'other' }) });
  await as('alice', '/mcp', { body: request('ping') }, { groups: undefined, _claim_names: { groups: 'elsewhere' } });
}

async function signInCookie({ origin }: Client) {
  const cookiesOf = ({ headers }) =>
    headers['set-cookie']
      .map((line: string) => line.split(';')[0])
      .filter((pair: string) => !pair.endsWith('='))
      .join('; ');
  const begun = succeeded(await send(`${origin}/login/corp`));
  const { pathname, search } = await signIn(String(begun.headers.location));
  return cookiesOf(succeeded(await send(origin + pathname + search, { headers: { cookie: cookiesOf(begun) } })));
}
