import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { expect, onTestFinished, test } from 'vitest';
import { startForwardProxy } from '../../outbound/forward-proxy.js';
import type { Json } from '../../support/json.js';
import { listen } from '../../support/listen.js';
import { eventually } from '../../support/rig.js';
import { certificate } from '../../upstream/certificates.js';
import { appOf, browserOf, REDIRECT, statuses } from './flow.js';
import { startSite } from './site.js';

// The proxy connects every name to a port on loopback, so no name is looked up and nothing leaves this machine.
test('a client is known by its document, from an allowed host and within bounds', { timeout: 60_000 }, async () => {
  const ca = certificate('ca');
  const folder = mkdtempSync(join(tmpdir(), 'postern-ca-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'ca.crt'), ca.cert);
  const keys = await generateKeyPair('ES256');
  const jwks = { keys: [await exportJWK(keys.publicKey)] };
  const asked: string[] = [];
  const server = createServer(certificate('app', ca, 'DNS:app.example.test'), ({ url = '' }, res) => {
    asked.push(url);
    const document = {
      client_id: origin + url,
      client_name: 'Documented',
      redirect_uris: ['http://127.0.0.1/callback', 'https://evil.test/callback'],
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'none',
    };
    const others: Json = {
      '/large': { client_name: 'n'.repeat(20_000) },
      '/impostor': { client_id: `${origin}/client` },
      '/signing': { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: `${origin}/keys` },
    };
    if (url === '/moved') res.writeHead(302, { location: `${origin}/target` }).end();
    else if (url !== '/slow') res.end(JSON.stringify(url === '/keys' ? jwks : { ...document, ...others[url] }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  const [host, origin] = [`app.example.test:${port}`, `https://app.example.test:${port}`];
  const proxy = await startForwardProxy();
  const site = await startSite({
    replicas: 1,
    env: { NODE_EXTRA_CA_CERTS: join(folder, 'ca.crt') },
    oauth: { clientDocuments: [host] },
    config: { egressProxy: proxy.url },
  });
  onTestFinished(site.close);
  const alice = browserOf(site);

  const app = await appOf(site, { client_id: `${origin}/client` });
  expect((await alice.go(app.url())).text).toContain(`Published by</dt><dd>${host}<`);
  expect(await statuses(site, await app.refresh(await app.connect({}, alice)))).toEqual([200]);
  expect(asked).toEqual(['/client']);
  expect(await alice.go(app.url({ redirect_uri: 'https://evil.test/callback' }))).toMatchObject({
    status: 400,
    back: undefined,
  });

  const refused = ['/large', '/impostor', '/moved', '/slow'];
  for (const client_id of [...refused.map((path) => origin + path), `https://other.example.test:${port}/client`]) {
    const page = await alice.go(app.url({ client_id, redirect_uri: REDIRECT }));
    expect(page).toMatchObject({ back: undefined, text: expect.stringContaining('invalid_client') });
  }
  expect(asked).toEqual(['/client', ...refused]);
  expect(proxy.tunnels.join()).not.toContain('other.example.test');

  const signing = await appOf(site, { client_id: `${origin}/signing` });
  const code = await signing.code({}, alice);
  expect(await signing.redeem(code)).toMatchObject({ error: 'invalid_client' });
  const claims = { iss: signing.client_id, sub: signing.client_id, aud: site.base, jti: randomUUID() };
  const proof = {
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await new SignJWT(claims)
      .setProtectedHeader({ alg: 'ES256' })
      .setExpirationTime('1m')
      .sign(keys.privateKey),
  };
  const tokens = await signing.redeem(code, proof);
  expect(await statuses(site, tokens)).toEqual([200]);
  expect(await signing.refresh(tokens, proof)).toMatchObject({ error: 'invalid_client' });
  // The audit may be on stdout, so the library must print nothing there.
  expect(site.replicas[0].stdout()).toBe('');
});

test('a document is not fetched from a private address, even if its host is allowed', async () => {
  const own = await listen((_req, res) => res.end());
  onTestFinished(own.close);
  let connections = 0;
  own.server.on('connection', () => connections++);
  const hosts = ['127.0.0.1', 'localhost'].map((name) => `${name}:${new URL(own.origin).port}`);
  const site = await startSite({ replicas: 1, oauth: { clientDocuments: hosts } });
  onTestFinished(site.close);
  for (const host of hosts) {
    const app = await appOf(site, { client_id: `https://${host}/client` });
    expect((await browserOf(site).go(app.url())).text).toContain('invalid_client');
  }
  await eventually(() =>
    expect(site.logs().filter(({ hint }) => /is at a private address/.test(String(hint)))).toHaveLength(2),
  );
  expect(connections).toBe(0);
});
